oscillator: {waveform: cos, omega: 1000, amplitude: 300}
initial: {x: 1}
models:
  additive: {equations: {x': v}}
  parametric: {equations: {x': -rate*x + x*v}, parameters: {rate: [1, 2]}}
time: {end: 1, outputs: 5}

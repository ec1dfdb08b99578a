oscillator: {waveform: cos, omega: 500}
equations: {x'': -250000*x - 0.5*x' + force*v}
parameters: {force: {from: 100, to: 900, count: 320}}
initial: {x: 0, x': 0}
time: {end: 4, outputs: 3}

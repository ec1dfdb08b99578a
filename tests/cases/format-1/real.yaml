oscillator: {waveform: cos, omega: 1000, amplitude: 300}
equations: {x': -rate*x + x*v}
parameters: {rate: [0.5, 1, 2]}
initial: {x: [1, -2]}
time: {end: 1, outputs: 5}
output: {summaries: {last: {final: x}}}

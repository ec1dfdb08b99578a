oscillator: {waveform: cos, omega: 500}
equations: {x'': -250000*x - 0.5*x' + force*v}
parameters: {force: [100, 300, 500, 900]}
initial: {x: 0, x': 0}
time: {end: 4, outputs: 3}
phase_average: {samples: 96}

oscillator: {waveform: cos, omega: 500}
equations: {x'': -250000*x - 0.5*x' + force*v}
instances: r.csv
initial: {x: 0, x': 0}
time: {end: 4, outputs: 3}

oscillator: {waveform: cos, omega: 1000, amplitude: 300}
equations: {x': -rate*x + x*v}
instances: pandas.csv
time: {end: 1, outputs: 5}

oscillator: {waveform: cos, omega: 1000, amplitude: 300}
equations: {x': -x + x*v}
initial: {x: 1}
time: {end: 1, outputs: 5}
phase_average: {samples: 5000}

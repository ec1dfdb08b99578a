# Kapitza's pendulum under a fast, strong drive.
oscillator: {waveform: cos, omega: 1e4, amplitude: omega}
equations: {x'': -0.1*x' + (1 + p*v)*sin(x)}
parameters: {p: {from: 2, to: 4, count: 1024}}
initial: {x: {from: 0.05, to: 0.5, count: 1024}, x': 0}
time: {end: 10}

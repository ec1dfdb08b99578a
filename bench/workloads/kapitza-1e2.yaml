# Kapitza's pendulum under a drive too slow to average over.
oscillator: {waveform: cos, omega: 1e2, amplitude: omega}
equations: {x'': -0.1*x' + (1 + p*v)*sin(x)}
parameters: {p: {from: 2, to: 4, count: 256}}
initial: {x: {from: 0.05, to: 0.5, count: 256}, x': 0}
time: {end: 10}

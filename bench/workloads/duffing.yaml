# The response of Duffing's oscillator to a slow drive, whose periods must all be resolved.
oscillator: {waveform: cos, omega: {from: 0.5, to: 2.5, count: 128}}
equations: {x'': -0.2*x' - x - x^3 + q*v}
parameters: {q: {from: 0.1, to: 1, count: 256}}
initial: {x: 0, x': 0}
time: {end: 200}

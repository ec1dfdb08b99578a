# An overdamped Josephson junction, driven too hard for the series, over 16,000 periods.
oscillator: {waveform: cos, omega: 1e4, amplitude: omega}
equations: {x': 0.3 - sin(x) + p*v}
parameters: {p: {from: 1, to: 8, count: 96}}
initial: {x: {from: 0, to: 1, count: 96}}
time: {end: 10}

# Mathieu's equation over 640 periods, as in an ion trap.
oscillator: {waveform: cos, omega: 2}
equations: {x'': -(q - 2*p*v)*x}
parameters: {p: {from: 0, to: 0.6, count: 256}, q: {from: 0, to: 0.1, count: 256}}
initial: {x: 1, x': 0}
time: {end: 2000}

# Van der Pol's oscillator with its damping driven fast.
oscillator: {waveform: cos, omega: 1e4}
equations: {x'': (0.5 + p*v)*(1 - x^2)*x' - x}
parameters: {p: {from: 0, to: 10, count: 1024}}
initial: {x: {from: 0.5, to: 2, count: 1024}, x': 0}
time: {end: 10}

# Van der Pol's oscillator with its damping driven, at a middling frequency.
oscillator: {waveform: cos, omega: 1e2}
equations: {x'': (0.5 + p*v)*(1 - x^2)*x' - x}
parameters: {p: {from: 0, to: 10, count: 256}}
initial: {x: {from: 0.5, to: 2, count: 256}, x': 0}
time: {end: 10}

# Van der Pol's oscillator with its damping modulated 16,000 times during the run.
oscillator: {waveform: cos, omega: 1e4}
equations:
  x'': (0.5 + mu*v)*(1 - x^2)*x' - x
parameters:
  mu: {from: 0, to: 10, count: 128}
initial:
  x: {from: 0.5, to: 2, count: 128}
  x': 0
time: {end: 10, outputs: 101}

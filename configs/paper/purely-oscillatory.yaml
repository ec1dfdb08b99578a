# With a = 0 the series is one in V alone, and converges to (1 + gamma*V)^(1/gamma).
oscillator: {waveform: cos, omega: 100, amplitude: 10}
equations:
  u': u^(1 - gamma)*v
parameters:
  gamma: [-1, 0.5, 2]
initial: {u: 1}
time: {end: 0.2, outputs: 201}
method: {name: integral, kappa0: 1, kappa1: 12, step: 0.2}

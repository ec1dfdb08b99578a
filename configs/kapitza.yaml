# Kapitza's pendulum: a pivot that vibrates up and down holds the pendulum upside down.
# x is the angle from upright. Upright is stable once k^2 > 2, and the pendulum returns to it from
# wider angles as k grows. `height` ends near 1 where it stands, and near -1 where it hangs.
oscillator: {waveform: cos, omega: 1e4, amplitude: omega}
equations:
  x'': -delta*x' + (1 + k*v)*sin(x)
parameters:
  delta: 0.4
  k: {from: 0.5, to: 4, count: 512}
initial:
  x: {from: 0.01, to: 2, count: 512}
  x': 0
time: {end: 40, outputs: 2}
method: {tolerance: 1e-6}
output:
  save: []
  summaries:
    height: {mean: cos(x), from: 35}

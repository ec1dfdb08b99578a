# A ring of 32 upside-down pendulums, joined by springs, on one vibrating support. A push on a few of them spreads as
# waves. The springs do nothing against all falling together, so the ring stands, as one pendulum does, if k^2 > 2.
oscillator: {waveform: cos, omega: 1e4, amplitude: omega}
equations:
  x'': -0.1*x' + (1 + k*v)*sin(x) + spring*(roll(x, 1) - 2*x + roll(x, -1))
parameters:
  k: {from: 1, to: 3, count: 17}
  spring: 2
  N: 32
initial:
  x: 0.3*exp(-(arange(N) - N/2)^2/4)
  x': 0
time: {end: 20, outputs: 201}
method: {tolerance: 1e-6}
output:
  save: [x]
  summaries:
    height: {final: sum(cos(x))/N}

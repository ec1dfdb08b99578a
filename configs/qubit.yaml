# A two-level system whose levels are shaken. p and q are the amplitudes in its two wells. The drive scales
# the tunnelling between them by J_0(A), and so stops it at the first zero, A = 2.405.
oscillator: {waveform: cos, omega: 5e3, amplitude: omega}
equations:
  p': -0.5i*(q + A*v*p)
  q': -0.5i*(p - A*v*q)
parameters:
  A: {from: 0, to: 3, count: 301}
initial: {p: 1, q: 0}
time: {end: 20, outputs: 101}
output:
  summaries:
    stays: {mean: abs(p)^2}

# The response of a resonator with a stiffening spring (Duffing's), with Q = 50. A harder drive bends the peak to
# higher frequencies, until two stable orbits exist. The one found is the one that the resonator reaches from rest.
oscillator:
  waveform: cos
  omega: {from: 0.9, to: 1.2, count: 301}
equations:
  x'': force*v - x'/Q - x - stiffening*x^3
parameters:
  force: [0.005, 0.01, 0.02, 0.04]
  Q: 50
  stiffening: 0.1
initial: {x: 0, x': 0}
steady_state: {settle: 400}
output:
  save: []
  summaries:
    response: {fourier: x, omega: omega}

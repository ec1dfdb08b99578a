# Mathieu's stability chart from Floquet multipliers. The ion rests at the centre of the trap, and that rest is stable
# where `spectral_radius` is 1. One period decides it, so the edges are sharp. On the line a = 0 the first stable
# region ends at q = 0.908.
oscillator: {waveform: cos, omega: 2}
equations:
  x'': -(a - 2*q*v)*x
parameters:
  q: {from: 0, to: 3, count: 512}
  a: {from: -2, to: 6, count: 512}
initial: {x: 0, x': 0}
steady_state: {}
method: {tolerance: 1e-4}
output:
  save: []

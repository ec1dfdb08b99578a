# An ion in a Paul trap obeys Mathieu's equation. It stays trapped where `growth`, the rate at which its
# motion grows, is zero. On the line a = 0 that region ends at q = 0.908.
oscillator: {waveform: cos, omega: 2}
equations:
  x'': -(a - 2*q*v)*x
parameters:
  q: {from: 0, to: 3, count: 512}
  a: {from: -2, to: 6, count: 512}
initial: {x: 1, x': 0.7}
time: {end: 20*pi, outputs: 2}
method: {tolerance: 1e-6}
output:
  save: []
  summaries:
    growth: {final: "max(0, log(x^2 + x'^2)/(2*t))"}

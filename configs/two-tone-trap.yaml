# A Paul trap fed by two tones in the golden ratio, so that its field never repeats. A steady field pushes the ion out,
# and it stays trapped where `growth`, the rate at which its motion grows, is zero. Each tone makes its own
# pseudopotential, and the two add: the ion is held outside the circle p^2 + q^2 = 2, even where neither tone would do.
oscillators:
  low: {waveform: cos, omega: 1000, amplitude: p*1000}
  high: {waveform: cos, omega: 1000*golden, amplitude: q*1000*golden}
equations:
  x'': (1 + low + high)*x - drag*x'
parameters:
  p: {from: 0, to: 2, count: 256}
  q: {from: 0, to: 2, count: 256}
  golden: (1 + sqrt(5))/2
  drag: 0.2
initial: {x: 1, x': 0}
time: {end: 60, outputs: 2}
method: {tolerance: 1e-5}
output:
  save: []
  summaries:
    growth: {final: "max(0, log(abs(x))/t)"}

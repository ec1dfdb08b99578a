# A quadrupole mass filter tuned to mass 100, with lengths in units of the field's radius. Each ion enters at some phase
# of the drive, and either strikes a rod or reaches the exit 30 periods later. `transmission` is the share that gets
# through. Its peak narrows as `ratio`, the steady voltage over the alternating one, nears 0.1678.
oscillator: {waveform: cos, omega: 2}
definitions:
  q: 0.706*100/mass
  focus: 2*q*(ratio - v)
equations:
  x'': -focus*x
  y'': focus*y
events:
  rod: {when: "max(x^2, y^2) - 1", stop: true}
  exit: {when: t - 30*pi, stop: true}
parameters:
  mass: {from: 95, to: 118, count: 56}
  ratio: {from: 0.145, to: 0.17, count: 36}
initial: {x: 0.12, x': 0, y: 0.12, y': 0}
time: {end: 31*pi, outputs: 2}
method: {tolerance: 1e-4}
phase_average: {samples: 12}
output:
  save: []
  summaries:
    transmission: {count: exit}

# Robertson's kinetics: stiff, and with no drive.
equations:
  a': -p*a + 1e4*b*c
  b': p*a - 1e4*b*c - q*b^2
  c': q*b^2
parameters: {p: {from: 0.02, to: 0.08, count: 128}, q: {from: 1e7, to: 5e7, count: 128}}
initial: {a: 1, b: 0, c: 0}
time: {end: 1e4}

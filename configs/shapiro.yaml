# A Josephson junction under microwaves. Its phase locks to the drive, so its mean voltage stays at
# n*omega over a range of bias current i: a Shapiro step, of width 2*|J_n(A)| when omega is large.
oscillator: {waveform: cos, omega: 6, amplitude: omega}
definitions:
  rate: i - sin(phi) + A*v
equations:
  phi': rate
parameters:
  A: [0.8, 1.8]
  i: {from: -2, to: 14, count: 1601}
initial: {phi: 0}
time: {end: 400*2*pi/omega, outputs: 2}
method: {tolerance: 1e-6}
output:
  save: []
  summaries:
    voltage: {mean: rate, from: 150*2*pi/omega}

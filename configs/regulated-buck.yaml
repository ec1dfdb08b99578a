# A buck converter under voltage-mode control, in SI units. The switch is closed while a ramp is above the amplified
# error of the output. At a gain of 8.4, the regular cycle is unstable past a supply of 24.5 V: a multiplier leaves
# the unit circle at -1, and the period doubles.
oscillator: {waveform: sawtooth, frequency: 2500}
definitions:
  ramp: 6 + 2.2*v
  closed: ramp > gain*(voltage - reference)
equations:
  current': (closed*supply - voltage)/L
  voltage': (current - voltage/load)/C
parameters:
  supply: {from: 20, to: 36, count: 129}
  gain: [6, 7, 8.4]
  reference: 11.3
  L: 20e-3
  C: 47e-6
  load: 22
initial: {current: 0.55, voltage: reference + 6/gain}
steady_state: {}
output:
  save: []
  summaries:
    output: {mean: voltage}
    peak_current: {max: current}

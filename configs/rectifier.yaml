# A half-wave rectifier on a 9 V, 50 Hz winding, in SI units. The diode follows Shockley's law, and its junction
# capacitance makes the circuit stiff. A larger reservoir lowers the ripple, but draws the charge in taller pulses.
oscillator: {waveform: sin, frequency: 50, amplitude: 9*sqrt(2)}
definitions:
  current: (v - junction - out)/winding
equations:
  junction': (current - Is*expm1(junction/(n*Vt)))/Cj
  out': (current - out/load)/C
parameters:
  load: [22, 47, 100, 220]
  C: {from: 47e-6, to: 10e-3, count: 48, scale: log}
  winding: 0.5
  Is: 7e-9
  n: 1.8
  Vt: 0.02585
  Cj: 30e-12
initial: {junction: 0, out: 0}
time: {end: 0.4, outputs: 2}
method: {tolerance: 1e-6}
output:
  save: []
  summaries:
    lowest_output: {min: out, from: 0.38}
    peak_current: {max: current, from: 0.38}

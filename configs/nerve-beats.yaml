# Temporal interference: two 5 kHz currents cross at a FitzHugh-Nagumo neuron, with t in seconds. Each ripples its
# voltage x by `strength`. Neither alone keeps the neuron firing, but their beat does, if it is a few hertz.
# The neuron adapts to a slower beat and cannot follow a faster one. `firing` is about the share of the time for which
# the recovery variable y is above 0.6, where only a full spike takes it. Its window leaves out the switching on.
oscillators:
  one: {waveform: cos, frequency: 5000, amplitude: strength*omega}
  two: {waveform: cos, frequency: 5000 + beat, amplitude: strength*omega, phase: pi}
equations:
  x': (x - x^3/3 - y)/tau + one + two
  y': 0.08*(x + 0.7 - 0.8*y)/tau
parameters:
  beat: {from: 0, to: 14, count: 57}
  strength: {from: 0.2, to: 0.8, count: 48}
  tau: 0.01
initial: {x: -1.2, y: -0.625}
time: {end: 1.5, outputs: 2}
method: {tolerance: 1e-3}
output:
  save: []
  summaries:
    firing: {mean: 0.5 + atan(30*(y - 0.6))/pi, from: 0.5}

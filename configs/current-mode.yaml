# A buck converter under peak current control charges a battery, in SI units. A clock closes the switch, which opens
# when the current meets `peak` less a ramp. `swing` is how far the current moves from one tick to the next, so it is
# zero where every cycle is alike. Past a duty of one half, subharmonics and then chaos set in, unless the ramp's
# height over a period exceeds (battery - supply/2)/(L*frequency).
oscillator: {waveform: sawtooth, frequency: 100e3}
equations:
  current': (closed*supply - battery)/L
  closed': 0
  sampled': 0
  change': 0
events:
  clock: {at_phase: 0, set: {closed: current < peak, sampled: current, change: current - sampled}}
  trip: {when: current + ramp*(1 + v)/2 - peak, set: {closed: 0}}
parameters:
  supply: {from: 15, to: 27, count: 96}
  ramp: {from: 0, to: 1.1, count: 64}
  battery: 12
  L: 47e-6
  peak: 4
initial: {current: 2.5, closed: 1, sampled: 0, change: 0}
time: {end: 400e-6, outputs: 2}
method: {tolerance: 1e-4}
output:
  save: []
  summaries:
    swing: {rms: change, from: 280e-6}

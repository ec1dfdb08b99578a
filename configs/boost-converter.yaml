# A boost converter starting up, in SI units. The switch is closed while v is 1, for the share `duty` of
# each period. The output rings, and settles at supply/(1 - duty).
oscillator:
  waveform: pwm
  frequency: 500e3
  duty: [0.2, 0.4, 0.6, 0.75]
equations:
  current': (supply - (1 - v)*voltage)/L
  voltage': ((1 - v)*current - voltage/load)/C
parameters: {supply: 12, L: 220e-6, C: 100e-6, load: 10}
initial: {current: 0, voltage: 0}
time: {end: 0.015, outputs: 601}

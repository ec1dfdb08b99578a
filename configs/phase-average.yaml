# Kapitza's pendulum when the phase of the drive is not known. The drive is strong, so the phase at which it
# starts changes the slow swing itself, and the band of one standard deviation is wide.
oscillator: {waveform: cos, omega: 2e3, amplitude: omega}
equations:
  x'': -0.3*x' + (1 + 3*v)*sin(x)
initial: {x: 0.3, x': 0}
time: {end: 12, outputs: 241}
phase_average: {samples: 256}
output: {save: [x]}

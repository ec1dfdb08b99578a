# Landau-Zener-Stueckelberg interference in a driven, damped qubit, once all transients have gone. (x, y, z) is its
# Bloch vector, and energies are in photons of the drive. Where the drive reaches the avoided crossing, A > |bias|,
# the qubit absorbs n photons at bias = n, except at the zeros of J_n(A).
oscillator: {waveform: cos, omega: 1}
definitions:
  detuning: bias + A*v
equations:
  x': -detuning*y - x/T2
  y': detuning*x - gap*z - y/T2
  z': gap*y + (1 - z)/T1
parameters:
  bias: {from: -6, to: 6, count: 512}
  A: {from: 0, to: 10, count: 512}
  gap: 0.15
  T1: 100
  T2: 20
initial: {x: 0, y: 0, z: 1}
steady_state: {}
method: {tolerance: 1e-5}
output:
  save: []
  summaries:
    flipped: {mean: (1 - z)/2}

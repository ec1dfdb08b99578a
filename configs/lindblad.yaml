# A lossy cavity of six levels, driven near resonance, as a Lindblad equation for its density matrix. With kerr = 0 it
# fills with (force/loss)^2 photons at the peak. A large Kerr shift puts the second photon out of tune, so the cavity
# holds one at most: the photon blockade.
oscillator: {waveform: cos, omega: 1000 + detuning}
definitions:
  n: dag(a) @ a
  H: 1000*n + kerr/2*n @ (n - eye(levels)) + force*v*(a + dag(a))
  dissipator(c): c @ rho @ dag(c) - (dag(c) @ c @ rho + rho @ dag(c) @ c)/2
equations:
  rho': -1i*(H @ rho - rho @ H) + loss*dissipator(a)
parameters:
  kerr: [0, 2, 20]
  detuning: {from: -3, to: 3, count: 31}
  levels: 6
  a: diag(sqrt(arange(1, levels)), 1)
  force: 0.5
  loss: 1
initial:
  rho: outer(eye(levels)[0], eye(levels)[0])
time: {end: 30, outputs: 2}
method: {tolerance: 1e-6}
output:
  save: []
  summaries:
    photons: {final: re(trace(n @ rho))}
    pairs: {final: "re(trace(n @ (n - eye(levels)) @ rho))"}

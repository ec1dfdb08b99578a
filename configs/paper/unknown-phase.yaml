# A phase that is lost between steps: each step is averaged over it. u(10) = 1.00924, where
# phase_average: {samples: 64}, whose trajectories each keep their phase, gives 1.0000219.
oscillator: {waveform: cos, omega: 100}
equations:
  u': u*v
initial: {u: 1}
time: {end: 10, outputs: 101}
method: {name: integral, kappa: 4, rho: 2, step: 0.1}
phase_average: {mode: per-step}

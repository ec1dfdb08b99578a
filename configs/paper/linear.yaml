# The linear case, truncated as in the paper. For the expansion that it is compared with,
# add --set 'method={name: cdi, order: 2}'.
oscillator: {waveform: cos, omega: 1e3}
equations:
  u': t*u + mu*v
parameters:
  mu: [1, 10]
initial: {u: 1}
time: {end: 1, outputs: 101}
method: {name: integral, kappa: 4, rho: 2, step: 0.01}

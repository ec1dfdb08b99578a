# The nonlinear case, with a complex drive, by the expansion of Condon, Deano and Iserles.
# For the paper's own scheme, add --set 'method={name: integral, kappa: 4, rho: 2, step: 0.01}'.
oscillator: {waveform: exp, omega: 1e3}
equations:
  u': alpha*u + mu*u^2*v
parameters: {alpha: 2i, mu: 10}
initial: {u: 1}
time: {end: 3, outputs: 301}
method: {name: cdi, order: 2}

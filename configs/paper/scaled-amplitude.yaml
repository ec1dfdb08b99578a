# An amplitude that grows as omega^-nu, with nu = -1/2. The truncation then keeps twice as many integrals in V.
oscillator: {waveform: exp, omega: 1e4, amplitude: sqrt(omega)}
equations:
  u': alpha*u + mu*u^2*v
parameters: {alpha: -0.5, mu: 1}
initial: {u: 1}
time: {end: 2, outputs: 201}
method: {name: integral, kappa: 4, rho: 2, nu: -1/2, step: 0.01}

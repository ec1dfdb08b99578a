# A bubble in a sound field, by Keller and Miksis. It collapses violently once a period. t is in periods, and y is
# the radius over that at rest.
oscillator: {waveform: sin, frequency: 1}
definitions:
  R: RE*y
  U: RE*f*y'
  gas: (1e5 - Pv + 2*ST/RE)*y^(-4.2)
  wall: (1 + U/c)*(gas + Pv - 1e5 - PA*v)/rho - (2*ST + 4*mu*U)/(rho*R) - 4.2*gas*U/(rho*c)
equations:
  y'': (wall - R*PA*omega*f*cos(omega*t)/(rho*c) - 1.5*(1 - U/(3*c))*U^2)/((1 - U/c)*R + 4*mu/(rho*c))/(RE*f^2)
parameters: {f: {from: 20e3, to: 30e3, count: 512}, PA: 1.5e5, RE: 1e-5, Pv: 3166.8, rho: 997.06, ST: 0.071978, mu: 8.902e-4, c: 1497.25}
initial: {y: 1, y': 0}
time: {end: 100}

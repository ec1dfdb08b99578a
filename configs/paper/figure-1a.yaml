# Figure 1(a): slow growth under a fast ripple. The solution is exp(t^2/2 + sin(100*t)/10).
oscillator: {waveform: cos, omega: 100}
equations:
  u': t*u + 10*u*v
initial: {u: 1}
time: {end: 1, outputs: 1001}

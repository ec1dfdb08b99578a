# Figure 1(b) and (c): the real and imaginary parts of one solution. u(1) = -0.56048426876 + 0.95687611098i.
oscillator: {waveform: exp, omega: 100}
equations:
  u': 2i*u + 10*v/u
initial: {u: 1}
time: {end: 1, outputs: 1001}

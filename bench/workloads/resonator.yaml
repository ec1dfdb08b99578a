# A Duffing resonator of Q = 1e4 that rings up over 16,000 periods.
oscillator: {waveform: cos, omega: {from: 0.9995, to: 1.001, count: 4096}}
equations: {x'': -x - 1e-4*x' - 1e-3*x^3 + 1e-4*v}
initial: {x: 0, x': 0}
time: {end: 1e5}

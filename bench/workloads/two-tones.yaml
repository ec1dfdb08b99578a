# Kapitza's pendulum with a second tone, typed in t, in no simple ratio to the first.
oscillator: {waveform: cos, omega: 1e4, amplitude: omega}
equations: {x'': -0.1*x' + (1 + p*v + omega*cos(1.41421356*omega*t))*sin(x)}
parameters: {p: {from: 2, to: 4, count: 256}}
initial: {x: {from: 0.05, to: 0.5, count: 256}, x': 0}
time: {end: 10}

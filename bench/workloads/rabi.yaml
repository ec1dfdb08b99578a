# A qubit under a Gaussian pulse of 500 periods, in the lab frame.
oscillator: {waveform: cos, frequency: 5}
definitions: {pulse: p*exp(-(t - 50)^2/450)}
equations: {g': -1i*pulse*v*x, x': -1i*((omega + q)*x + pulse*v*g)}
parameters: {p: {from: 0, to: 0.3, count: 128}, q: {from: -0.3, to: 0.3, count: 128}}
initial: {g: 1, x: 0}
time: {end: 100}

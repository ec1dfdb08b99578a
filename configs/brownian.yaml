# Geometric Brownian motion, dx = r*x dt + sigma*x dW, in Ito's sense. Its mean is exp(r*t) whatever sigma is.
oscillator: {waveform: wiener}
equations:
  x': r*x + sigma*x*v
parameters:
  r: 0.5
  sigma: [0.1, 0.4]
initial: {x: 1}
time: {end: 1, outputs: 51}
method: {name: milstein, step: 0.001}
path_average: {samples: 20000, seed: 1}

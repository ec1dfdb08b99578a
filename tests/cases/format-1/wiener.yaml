oscillator: {waveform: wiener, amplitude: 0.5}
equations: {x': v - rate}
parameters: {rate: [0.5, 2]}
initial: {x: 1}
time: {end: 1, outputs: 5}
method: {name: euler, step: 0.01}
path_average: {samples: 16, seed: 3, keep: true}

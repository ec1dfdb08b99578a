oscillator: {waveform: exp, omega: 1000, amplitude: 300}
equations: {x': 1i*rate*x + v}
parameters: {rate: [0.5, 1, 2]}
initial: {x: 1}
time: {end: 1, outputs: 5}
output: {precision: single}

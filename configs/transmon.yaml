# An X gate on a transmon of four levels, in the lab frame, with t in ns. A pulse of area pi flips the qubit, but one this
# short also reaches the third level. A second quadrature that follows the pulse's slope (DRAG) cancels most of that
# leakage as drag nears 1, and the error of phase at drag = 0.5, where the flip is best.
oscillator: {waveform: exp, frequency: 5}
definitions:
  n: dag(a) @ a
  pulse: area*(1 - cos(2*pi*t/length))/length
  slope: area*2*pi*sin(2*pi*t/length)/length^2
  H: omega*n + alpha/2*n @ (n - eye(4)) + re((pulse + 1i*drag*slope/alpha)*v)*(a + dag(a))
equations:
  psi': -1i*H @ psi
parameters:
  area: {from: 0.9*pi, to: 1.1*pi, count: 21}
  drag: {from: -0.5, to: 1.5, count: 21}
  a: diag(sqrt(arange(1, 4)), 1)
  alpha: -2*pi*0.25
  length: 10
initial:
  psi: {vector: [1, 0, 0, 0]}
time: {end: length, outputs: 2}
method: {tolerance: 1e-6}
output:
  save: []
  summaries:
    flipped: {final: "abs(psi[1])^2"}
    leaked: {final: "sum(abs(psi[2:])^2)"}

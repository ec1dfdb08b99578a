# Hodgkin and Huxley's squid axon under a steady current, in mV, ms and µA/cm². It starts at rest. A weak current gives
# a spike or two; from about 6.3 it fires without end, and at once at over 50 Hz.
definitions:
  ramp(x): x/(1 - exp(-x))
  gate(x, opening, closing): opening*(1 - x) - closing*x
equations:
  v': current - 120*m^3*h*(v - 50) - 36*n^4*(v + 77) - 0.3*(v + 54.387)
  m': gate(m, ramp((v + 40)/10), 4*exp(-(v + 65)/18))
  h': gate(h, 0.07*exp(-(v + 65)/20), 1/(1 + exp(-(v + 35)/10)))
  n': gate(n, 0.1*ramp((v + 55)/10), 0.125*exp(-(v + 65)/80))
parameters:
  current: {from: 0, to: 20, count: 101}
initial: {v: -65, m: 0.0529, h: 0.5961, n: 0.3177}
time: {end: 300, outputs: 1501}
method: {tolerance: 1e-5}
output:
  save: [v]
  summaries:
    spikes: {crossings: v, from: 100}

# Does each sampler find the same posterior for the model in counts.py?
data:
  - simulate: {length: 300, mu: 2, phi: 0.9, sigma: 0.4, size: 8}
models:
  - file: counts.py
samplers: [transport, pgas]
seeds: 2
draws: 2000
burnin: 500

# svlab run examples/own-sampler/study.yaml
title: Checkerboard Metropolis against ASIS
data:
  - simulate: {length: 200, mu: 0, phi: 0.7, sigma: 0.8}
samplers:
  - asis
  - {file: checkerboard.py, passes: [1, 3]}
seeds: 2
draws: 6000
burnin: 500

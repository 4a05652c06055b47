# svlab run examples/inflation/study.yaml --scale full
title: The trend of US inflation
description: >-
  Core inflation is a random-walk trend plus noise, and each of the two has a log variance that is a random walk
  too. How much of the answer comes from the prior on the speed of those walks, and is the sampler right?

samplers: [{file: inflation.py}]

experiments:
  priors:
    data: [us-inflation]
    models:
      - {file: inflation.py, label: Steps near 0.2}
      - file: inflation.py
        label: Steps fixed at 0.2
        prior: {sigma_noise: 0.2, sigma_trend: 0.2}
      - file: inflation.py
        label: Steps of any size
        prior: {sigma_noise: half-normal(0.5), sigma_trend: half-normal(0.5)}
    chains: 2
    draws: 20000
    burnin: 1000
    verdict: false
    quick: {draws: 3000, burnin: 500}

  calibration:
    data: [{simulate: {length: 40, truth: prior}}]
    models: [{file: inflation.py}]
    seeds: 200
    draws: 2000
    burnin: 300
    paths: false
    verdict: false
    quick: {seeds: 24, draws: 1400}

report:
  - title: The trend under three priors
    where: {experiment: priors}
    show:
      - {kind: paths, name: paths}
      - {kind: comparison, name: parameters, rows: [parameter, model], statistics: [estimate, ess]}
  - title: Is the sampler right?
    where: {experiment: calibration}
    show:
      - {kind: calibration, name: calibration}

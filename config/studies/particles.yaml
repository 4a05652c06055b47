title: How many particles?
description: >-
  Particle marginal Metropolis-Hastings runs with several numbers of particles, proposals and resampling schemes, on
  stochastic volatility and on the growth model. More particles make the likelihood less noisy, and each sweep dearer.

paths: false
seeds: 3
draws: 10000
burnin: 200
verdict: {draws: 20000, burnin: 1000}
quick: {seeds: 1, draws: 2000, burnin: 50, verdict: {draws: 2000, burnin: 300}}

anchors:
  schemes: &schemes [multinomial, residual, stratified, systematic]

experiments:
  sv:
    data:
      - {label: stochastic volatility, simulate: {length: 250, mu: 0, phi: 0.95, sigma: 0.3, seed: 1}}
    models: [sv]
    samplers:
      - {name: pmmh, proposal: bootstrap, resampling: *schemes, particles: [16, 64, 256],
         quick: {resampling: [multinomial, systematic]}}
      - {name: pmmh, proposal: guided, resampling: *schemes, particles: [1, 4, 16, 64], quick: {resampling: systematic}}

  growth:
    data:
      - {label: the growth model, simulate: {length: 50, sigma: 3, tau: 1, seed: 1}}
    models: [{file: growth.py}]
    samplers:
      - {name: pmmh, proposal: bootstrap, resampling: *schemes, particles: &counts [32, 128, 512],
         quick: {resampling: [multinomial, systematic], particles: [128, 512]}}
      - {name: pmmh, proposal: [guided, "growth.py:two_roots"], resampling: systematic, particles: *counts}

report:
  - title: Stochastic volatility
    where: {experiment: sv}
    show:
      - {kind: particle-counts, name: sv, main: true}
      - {kind: curves, name: sv-inefficiency}
      - {kind: curves, name: sv-speed, measure: ess_per_second}

  - title: The growth model
    text: >-
      The observation is the square of the state, so each date has two modes, of which the guided proposal finds one.
      The proposal two_roots, in growth.py, aims at both.
    where: {experiment: growth}
    show:
      - {kind: particle-counts, name: growth}
      - {kind: curves, name: growth-inefficiency}
      - {kind: curves, name: growth-speed, measure: ess_per_second}

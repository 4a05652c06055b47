title: A league of stochastic volatility samplers
description: >-
  Every sampler of the basic model runs on the same simulated series, over a grid of true persistence φ and
  volatility of volatility σ. A sampler is ranked only if it finds the posterior.

anchors:
  series: &series {length: 500, mu: 0}

models: [sv]
paths: false
seeds: 4
verdict: {draws: 5000, burnin: 500}
quick:
  seeds: 2
  verdict: {draws: 2500, burnin: 500}

experiments:
  grid:
    data:
      - simulate: {<<: *series, phi: [0.5, 0.9, 0.99], sigma: [0.1, 0.3, 1.0]}
    samplers:
      - {name: transport, draws: 10000, burnin: 1000, quick: {draws: 4000, burnin: 500}}
      - name: [asis, mixture-centered, mixture-noncentered, ekf-ffbs, single-site-jpr]
        draws: {ess: 200, min: 8000, max: 512000}
        burnin: 2000
        quick: {draws: {ess: 60, min: 4000, max: 64000}, burnin: 600}
      - name: [single-site-walk, single-site-reject]
        draws: {ess: 200, min: 16000, max: 1024000}
        burnin: 5000
        quick: {draws: {ess: 60, min: 8000, max: 128000}, burnin: 1500}
      - name: [single-site-griddy, pg, pgas, pgas-joint, pgas-adaptive]
        draws: &slow {ess: 100, min: 3000, max: 192000}
        burnin: 600
        quick: {draws: {ess: 50, min: 1500, max: 12000}, burnin: 300}

  particles:
    data:
      - simulate: {<<: *series, phi: 0.9, sigma: 0.3}
    samplers:
      - {name: pgas, particles: &counts [2, 5, 10, 20, 50, 100], quick: &fewer {particles: [2, 5, 20, 50]}}
      - {name: pgas, label: pgas without interweaving, interweave: false, particles: *counts, quick: *fewer}
      - {name: pg, particles: *counts, quick: *fewer}
    draws: *slow
    burnin: 600
    quick: {draws: {ess: 50, min: 2000, max: 16000}, burnin: 300}

  # The as-printed samplers run under the priors of Gong's listings.
  joint-prior:
    data: &persistent
      - simulate: {<<: *series, phi: 0.98, sigma: 0.2}
    models:
      - {name: sv, label: Joint prior, prior: {mu: 0, phi_sigma: "bivariate-normal(0.9, 0.5, 0.075, 0.1, -0.25)"}}
    samplers: [pgas-joint, pgas-joint-as-printed, pgas-adaptive-as-printed]
    draws: 6000
    burnin: 500
    quick: {draws: 3000}

  conjugate-prior:
    data: *persistent
    models:
      - {name: sv, label: Conjugate prior, prior: {mu: 0, phi: "normal(0, 1)", sigma2: "inverse-gamma(5, 0.02)"}}
    samplers: [pgas, pgas-as-printed]
    draws: {ess: 200, min: 4000, max: 64000}
    burnin: 500
    quick: {draws: {ess: 60, min: 4000, max: 16000}}

report:
  - title: The league
    text: >-
      The particle samplers use 20 particles and interweave, as they do by default. The single-site samplers and
      ekf-ffbs draw the parameters given the path alone. Every sampler here is exact.
    where: {experiment: grid}
    show:
      - {kind: league, name: league, main: true, pool: &grid [true_phi, true_sigma], title: The samplers on all series together}
      - {kind: league, name: league-by-series, title: The samplers by true parameters, by: [true_phi, true_sigma], fold: The league for each true φ and σ,
         table: {hide: Verdict}}

  - title: Where each sampler breaks down
    text: >-
      Given the path, a small σ is known almost exactly, so centred samplers move it slowly. Given the
      standardised path, the same holds for the level μ when φ is near 1, which slows non-centred ones.
      Interweaving makes both moves.
    where: {experiment: grid}
    show:
      - {kind: heat-map, name: speed, main: true, measure: ess_per_second}
      - {kind: heat-map, name: inefficiency-sigma, parameters: sigma}
      - {kind: heat-map, name: inefficiency-mu, parameters: mu}

  - title: Recovering the truth
    text: >-
      Samplers of one posterior share its bias, RMSE and coverage, so a difference between rows is a failure to
      mix. At a fixed truth the intervals need not cover 95% of the time: where σ is small the data say little
      about φ, and the prior shows.
    where: {experiment: grid}
    show:
      - {kind: league, name: recovery, pool: *grid, title: Recovery on all series together, measures: [bias, rmse, coverage], parameters: [phi, sigma]}
      - {kind: league, name: recovery-by-series, title: Recovery by true parameters, by: [true_phi, true_sigma], measures: [bias, rmse, coverage], fold: Recovery for each true φ and σ,
         table: {errors: false, digits: {Bias: 2, RMSE: 2}, hide: Verdict}}

  - title: The number of particles
    where: {experiment: particles}
    show:
      - {kind: curves, name: particles-inefficiency}
      - {kind: curves, name: particles-speed, measure: ess_per_second}
      - {kind: league, name: particles, title: The samplers by number of particles, by: sampler, fold: The numbers}

  - title: Fast and wrong
    text: >-
      The as-printed samplers run the program listings of Gong (2019). A low inefficiency earns no rank if the
      draws are not the posterior.
    where: {experiment: [joint-prior, conjugate-prior]}
    show:
      - {kind: league, name: as-printed, title: The as-printed samplers, by: model, measures: [inefficiency, ess_per_second, bias],
         caption: "A, B and C are the methods of Gong (2019), as its programs have them or corrected (“exact”).",
         labels: {Joint prior: Joint, Conjugate prior: Conjugate, Model: Prior, pgas: A exact, pgas-as-printed: A as printed,
                  pgas-joint: B exact, pgas-joint-as-printed: B as printed, pgas-adaptive-as-printed: C as printed},
         table: {errors: false, digits: {Bias: 2}}}

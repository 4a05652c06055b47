# docs/results/single-site.md explains the results.
title: Single-site samplers, and stochastic volatility against GARCH
description: >-
  Three ways to draw one date's log variance given its two neighbours, compared on simulated and real returns.
  Then the model that they fit is compared with GARCH.

anchors:
  - &model
    name: sv
    label: SV
    prior: {alpha: "normal(0, 1)", phi: "normal(0, 1)", sigma2: "inverse-gamma(2.5, 0.025)"}
  - &rough {label: "Simulated, φ = 0.9", simulate: {length: 500, alpha: 0.1, phi: 0.9, sigma: 0.36}}
  - &smooth {label: "Simulated, φ = 0.98", simulate: {length: 500, alpha: 0.02, phi: 0.98, sigma: 0.17}}
  - &sp500 {label: S&P 500, dataset: sp500}
  - &garch {name: garch, label: GARCH, mean: zero}
  - &note {updates: conjugate}
  - &three [Random walk, Inverse gamma, Rejection]
  - &against-garch {where: {experiment: methods, data: S&P 500, sampler: Rejection}, baselines: [*garch]}

models: [*model]
draws: {ess: 200, min: 300000, max: 2400000}
burnin: 10000
quick: {draws: {ess: 60, min: 40000, max: 320000}, burnin: 2000, verdict: {draws: 1500, burnin: 500}}

experiments:
  methods:
    data: [*rough, {<<: *smooth, quick: skip}, *sp500]
    samplers:
      - {<<: *note, name: single-site-walk, label: Random walk, quick: {draws: {ess: 60, min: 70000, max: 280000}}}
      - {<<: *note, name: single-site-jpr, label: Inverse gamma, quick: {draws: {ess: 60, min: 20000, max: 80000}}}
      - {<<: *note, name: single-site-reject, label: Rejection, quick: {draws: {ess: 60, min: 30000, max: 120000}}}
      - {<<: *note, name: single-site-griddy, label: Griddy Gibbs, draws: 100000, quick: skip}
      - {<<: *note, name: single-site-reject, label: "Rejection, interwoven", interweave: true, draws: 100000,
         quick: skip}
      - {name: asis, label: ASIS, draws: 50000, quick: {draws: 6000, burnin: 500}}
      - {name: transport, label: Transport, draws: 20000, burnin: 1000, quick: {draws: 3000}}
  steps:
    data: [*rough]
    samplers:
      - {<<: *note, name: single-site-walk, label: Random walk, step: [0.05, 0.2, 0.6, 2, 5], quick: {step: [0.2, 0.6, 2]}}
    paths: false
  forecasts:
    data: [*sp500]
    models: [*model, *garch]
    draws: 2000
    burnin: 500
    task: {name: backtest, dates: 500, refit_every: 20}
    quick:
      draws: 1000
      task: {name: backtest, dates: 500, refit_every: 500}

report:
  - title: The three methods
    text:
      - >-
        A return is exp(h/2) times normal noise, and h follows an autoregression with intercept α, persistence φ and
        shock size σ. Its level is μ = α/(1 − φ). The prior is standard normal on α and φ, and inverse gamma on σ².
      - >-
        The first method moves each h by a random walk. The second proposes its exponential from an inverse gamma,
        and accepts by an accept-reject Metropolis step. The third draws it exactly, by rejection from a normal
        envelope. Each then draws σ², φ and α in turn from their conjugate conditionals. For scale, the tables add two
        samplers that move the whole path, and at full scale Griddy Gibbs and interweaving.
    where: {experiment: methods}
    show:
      - {kind: series, name: returns, title: The returns, unit: Return}
      - kind: comparison
        name: posterior
        title: Posterior means and standard deviations
        caption: The simulated series have μ = 1, and σ = 0.36 at φ = 0.9 or σ = 0.17 at φ = 0.98.
        rows: [data, sampler]
        statistics: estimate
      - kind: comparison
        name: efficiency
        main: true
        title: Inefficiency, acceptance and speed
        caption: >-
          The acceptance rate is that of the states, except for Transport, which proposes parameters. Every candidate of
          a rejection loop counts as a proposal.
        table: {hide: [Draws, CPU seconds]}
        rows: [data, sampler]
        statistics: [inefficiency, acceptance, draws, seconds, worst_ess_per_second]
      - {kind: contrast, sampler: Rejection, against: [Random walk, Inverse gamma], measure: ess_per_second,
         where: {data: S&P 500}}
      - {kind: ranking, name: speed, main: true, title: Speed on the S&P 500, where: {data: S&P 500}}
      - {kind: chains, name: draws, title: The three methods' draws on the S&P 500, parameters: [alpha, phi, sigma],
         where: {data: S&P 500, sampler: *three}}
      - {kind: paths, name: volatility, title: "Volatility by the three methods, φ = 0.9", panels: sampler,
         where: {data: "Simulated, φ = 0.9", sampler: *three}}

  - title: The step of the random walk
    text: >-
      A small step is nearly always accepted and goes nowhere, and a large one is nearly always refused. By default
      svlab sets the step from the current σ. Here it is fixed, on the series with φ = 0.9.
    where: {experiment: steps}
    show:
      - kind: comparison
        name: steps
        title: Acceptance and inefficiency by step
        rows: [step]
        parameters: [alpha, phi, sigma]
        statistics: [inefficiency, acceptance, worst_ess_per_second]

  - title: Against GARCH
    text:
      - >-
        GARCH(1, 1) makes the variance a function of past returns, and is fitted by maximum likelihood. The volatility
        of SV is smoothed: it has seen the day's own return and all later ones, so it turns earlier. The residuals of
        both models come from one-step forecasts at estimates from the whole series.
      - Out of sample, each of the last 500 days is forecast from the days before it alone.
    show:
      - {<<: *against-garch, kind: estimates, name: estimates, title: SV and GARCH on the S&P 500}
      - {<<: *against-garch, kind: baseline-paths, name: volatilities, title: The volatilities of SV and GARCH}
      - {<<: *against-garch, kind: residuals, name: residuals, title: The standardised residuals of SV and GARCH}
      - {kind: backtest, where: {experiment: forecasts}, against: GARCH, views: [scores, coverage, gains]}

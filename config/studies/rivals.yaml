title: The default sampler against stochvol and NUTS
description: >-
  R's stochvol and NumPyro's NUTS get the same data and prior as svlab's default sampler, and the same estimator of
  the effective sample size. Each is charged the CPU time of its warm-up and sampling, without compilation or start-up.

anchors:
  - &sp500 {label: S&P 500, dataset: sp500}
  - &ours {name: transport}
  - &stochvol {name: stochvol, keep_paths: false}

draws: 40000
burnin: 1000
paths: false
verdict: {draws: 20000}
quick: &quick {draws: 15000, seeds: 1, verdict: {draws: 5000}}

# The default sampler gets many seeds, so that its worst shows. stochvol gets fewer and longer chains, since a short
# one cannot show how slowly it mixes.
experiments:
  default:
    data: [*sp500]
    models: &models [sv, sv-t, sv-leverage, sv-t-leverage]
    samplers: [*ours]
    seeds: 16
    draws: 20000
    quick: *quick
  stochvol:
    data: [*sp500]
    models: *models
    samplers: [*stochvol]
    seeds: 4
    quick: *quick
  corrected:
    data: [*sp500]
    models: &leverage [sv-leverage, sv-t-leverage]
    samplers: [{<<: *stochvol, label: stochvol corrected, correct: true}]
    quick: skip
  nuts:
    data: [*sp500]
    samplers: [{name: numpyro-nuts, keep_paths: false, draws: 5000, quick: {draws: 1000, burnin: 500}}]
  simulated:
    data:
      - {label: "φ = 0.85, σ = 0.45", simulate: {length: 1000, phi: 0.85, sigma: 0.45, seed: 1}}
      - {label: "φ = 0.98, σ = 0.1", simulate: {length: 1000, phi: 0.98, sigma: 0.1, seed: 1}}
      - {label: "φ = 0.5, σ = 1", simulate: {length: 1000, phi: 0.5, sigma: 1, seed: 1}}
      - {label: "φ = 0, σ = 0.1", simulate: {length: 1000, phi: 0, sigma: 0.1, seed: 1}}
    samplers: [*ours, *stochvol]
    seeds: 3
    quick: *quick

report:
  - title: Speed, and who found the posterior
    show:
      - kind: comparison
        name: rivals
        title: Effective draws a second of the slowest parameter and of the last volatility
        rows: [data, model, sampler]
        statistics: [worst_inefficiency, worst_ess_per_second, times_slower, times_slower_in_tails,
                     last_volatility_ess_per_second, times_slower_in_last_volatility]
        table: {hide: [Worst inefficiency, Last volatility ESS/s], headings: {In the last volatility: In the last vol.}}
  - title: The median and the worst seed
    where: {data: S&P 500}
    show:
      - kind: pivot
        name: ratios
        title: The default sampler's lead on the S&P 500, over its seeds
        rows: [model, sampler]
        columns: [statistic, over_seeds]
        statistics: [times_slower, times_slower_in_tails, times_slower_in_last_volatility]
        over_seeds: [median, lowest]
      - kind: pivot
        name: speeds
        title: Effective draws a second on the S&P 500, over the seeds
        rows: [model, sampler]
        columns: [statistic, over_seeds]
        statistics: [worst_ess_per_second, last_volatility_ess_per_second]
        over_seeds: [median, lowest]
  - title: Leverage
    text: By default stochvol approximates the errors by a normal mixture, and does not correct for that.
    where: {model: *leverage}
    show:
      - {kind: comparison, name: leverage, title: Posterior means, rows: [model, sampler], parameters: [sigma, rho], statistics: estimate}
      - {kind: densities, name: rho, parameters: rho, where: {model: sv-leverage, seed: 1}}

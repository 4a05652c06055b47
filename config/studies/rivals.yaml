title: The default sampler against stochvol and NUTS
description: >-
  R's stochvol and NumPyro's NUTS get the same data and prior as svlab's default sampler, and the same estimator of
  the effective sample size. Each is charged the CPU time of its warm-up and sampling, without compilation or start-up.

anchors:
  - &sp500 {label: S&P 500, dataset: sp500}
  - &ours {name: transport}
  - &stochvol {name: stochvol, keep_paths: false}

draws: 50000
burnin: 1000
seeds: 3
paths: false
verdict: {draws: 20000}
quick: {draws: 15000, seeds: 1, verdict: {draws: 5000}}

experiments:
  sp500:
    data: [*sp500]
    samplers: [*ours, *stochvol, {name: numpyro-nuts, keep_paths: false, draws: 5000, quick: {draws: 1000, burnin: 500}}]
  t-errors:
    data: [*sp500]
    models: [sv-t]
    samplers: [*ours, *stochvol]
  leverage:
    data: [*sp500]
    models: [sv-leverage, sv-t-leverage]
    samplers: [*ours, *stochvol, {<<: *stochvol, label: stochvol corrected, correct: true, quick: skip}]
  simulated:
    data:
      - {label: "φ = 0.85, σ = 0.45", simulate: {length: 1000, phi: 0.85, sigma: 0.45, seed: 1}}
      - {label: "φ = 0.98, σ = 0.1", simulate: {length: 1000, phi: 0.98, sigma: 0.1, seed: 1}}
      - {label: "φ = 0.5, σ = 1", simulate: {length: 1000, phi: 0.5, sigma: 1, seed: 1}}
      - {label: "φ = 0, σ = 0.1", simulate: {length: 1000, phi: 0, sigma: 0.1, seed: 1}}
    samplers: [*ours, *stochvol]

report:
  - title: Speed, and who found the posterior
    show:
      - kind: comparison
        name: rivals
        title: Effective draws a second of the slowest parameter
        rows: [data, model, sampler]
        statistics: [worst_inefficiency, worst_ess_per_second, times_slower, times_slower_in_tails]
  - title: Leverage
    text: By default stochvol approximates the errors by a normal mixture, and does not correct for that.
    where: {experiment: leverage}
    show:
      - {kind: comparison, name: leverage, title: Posterior means, rows: [model, sampler], parameters: [sigma, rho], statistics: estimate}
      - {kind: densities, name: rho, parameters: rho, where: {model: sv-leverage, seed: 1}}

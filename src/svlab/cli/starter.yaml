# A study runs every combination of data, model, sampler and seed, holds each run against a long
# reference run, and writes a report. Run it with `svlab run THIS-FILE`. A second run does only
# what is new. `svlab list` names the models, samplers, priors and data sets.

title: Three samplers at two levels of persistence

data:
  # A list sweeps: this is two settings, each simulated once for every seed.
  - simulate: {length: 500, mu: 0, phi: [0.85, 0.98], sigma: 0.3}
  # - dataset: sp500
  # - {file: prices.csv, column: Close}  # relative to this file

models:
  - sv
  # A number fixes a parameter. Quote a distribution, since it holds a comma.
  # - {name: sv, label: Two parameters, prior: {mu: 0, phi: "beta(20, 1.5)"}}

samplers:
  - transport
  - asis
  - {name: pgas, particles: 20}  # or sweep an option: particles: [10, 20, 50]

seeds: 2  # 1 and 2; or a list
draws: 10000  # kept in each chain
burnin: 1000

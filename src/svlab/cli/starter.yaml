# A study makes one run for every combination of data, model, sampler and seed. It compares each run
# with a long reference run, and writes a report. Run it with `svlab run THIS-FILE`. If you edit it
# and run it again, only the new runs are made. `svlab list` names the models, samplers, priors and
# data sets, and `svlab list keys` explains every key.

title: Three samplers at two levels of persistence

data:
  # A list gives runs for each of its values. Here each phi is simulated once for every seed.
  - simulate: {length: 500, mu: 0, phi: [0.85, 0.98], sigma: 0.3}
  # - dataset: sp500
  # - {file: prices.csv, column: Close}  # the path is relative to this file

models:
  - sv
  # A number fixes a parameter. Quote a distribution, because it has a comma.
  # - {name: sv, label: Two parameters, prior: {mu: 0, phi: "beta(20, 1.5)"}}

samplers:
  - transport
  - asis
  - {name: pgas, particles: 20}  # or try several values: particles: [10, 20, 50]

seeds: 2  # the seeds 1 and 2; or give a list
draws: 10000  # the draws that each chain keeps
burnin: 1000  # the sweeps of warm-up that it drops first

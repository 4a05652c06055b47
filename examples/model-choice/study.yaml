# Three models are each fitted to series from all three. How often does a criterion find the true one, and how
# often do the predictive checks raise an alarm? Run it with `svlab run study.yaml`.
title: Choosing among sv, sv-t and sv-leverage
data:
  - simulate: {model: sv, length: 1000, mu: 0, phi: 0.95, sigma: 0.25}
  - simulate: {model: sv-t, length: 1000, mu: 0, phi: 0.95, sigma: 0.25, nu: 5}
  - simulate: {model: sv-leverage, length: 1000, mu: 0, phi: 0.95, sigma: 0.25, rho: -0.6}
models: [sv, sv-t, sv-leverage]
seeds: 16
draws: 1500
burnin: 300
verdict: false
report:
  - title: Criteria
    show:
      - {kind: model-choice, name: choices}
  - title: Predictive checks
    show:
      - {kind: predictive-checks, name: flags, simulations: 399}

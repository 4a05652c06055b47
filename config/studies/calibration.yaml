title: Simulation-based calibration
description: >-
  Each series is simulated at parameters drawn from the prior. The truth is then one more draw from the posterior,
  so its rank among a right sampler's draws is uniform. The test needs no reference run.

data:
  - simulate: {length: 50, truth: prior}
seeds: 200
draws: 1500
burnin: 500
paths: false
verdict: false
quick: {seeds: 40, draws: 600, burnin: 200}

experiments:
  exact:
    models:
      - {name: sv, label: Three parameters, prior: {mu: "normal(0, 1)", phi: "beta(10, 2)", sigma: "gamma(4, 6)"}}
    samplers:
      - name: [transport, asis, pg, pgas, pgas-joint, pgas-adaptive, single-site-griddy]
      - name: [mixture-centered, mixture-noncentered, ekf-ffbs, single-site-walk, single-site-jpr, single-site-reject]
        draws: 3000
        burnin: 1000
        quick: {draws: 2000, burnin: 400}

  as-printed:
    data:
      - simulate: {length: 300, truth: prior}
    models:
      - {name: sv, label: Joint prior, prior: {mu: 0, phi_sigma: "bivariate-normal(0.9, 0.25, 0.25, 0.25, -0.25)"}}
    samplers: [pgas-joint, pgas-joint-as-printed]
    quick: {seeds: 150}

report:
  - title: The exact samplers
    text: >-
      Beside each parameter, the ranks of a quasi-likelihood are tested. It depends on the data too, so it
      exposes a sampler that ignores them.
    where: {experiment: exact}
    show:
      - {kind: calibration, name: exact, level: 0.001}  # With 13 samplers, about 1% for the whole table.

  - title: A sampler that is wrong
    text: >-
      Method B as the listing of Gong (2019) runs it updates φ and σ from two states alone. The same method done
      right stands beside it, on the same series and under the prior that the thesis uses for Method C.
    where: {experiment: as-printed}
    show:
      - {kind: calibration, name: as-printed, main: true}

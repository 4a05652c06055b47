# The comparison of Kastner and Frühwirth-Schnatter (2014), with a new series for each seed and priors centred on
# each cell's truth. The grid, lengths and priors' constants are not checked against the paper: take them from it
# before comparing numbers. Run it with `svlab run study.yaml`.
title: Centring, not centring and interweaving, by true φ and σ
data:
  - simulate: {length: 5000, mu: -10, phi: [0, 0.5, 0.9, 0.99], sigma: [0.1, 0.3, 0.5],
               quick: {length: 300, phi: [0.5, 0.95], sigma: [0.1, 0.5]}}
models:
  - name: sv
    prior:
      mu: normal(true_mu, sqrt(10))
      phi: beta(40, 80 / (1 + true_phi) - 40)
      sigma2: gamma(0.5, 0.5 / true_sigma**2)
samplers: [{name: mixture-centered, label: C}, {name: mixture-noncentered, label: NC}, {name: asis, label: ASIS}]
seeds: 100
draws: 100000
burnin: 10000
paths: false
quick: {seeds: 3, draws: 5000, burnin: 500, verdict: {draws: 1000}}
report:
  - title: Median inefficiencies
    show:
      - kind: pivot
        name: inefficiency
        title: Median inefficiencies of the centred (C), non-centred (NC) and interwoven (ASIS) samplers
        rows: [parameter, true_sigma]
        columns: [true_phi, sampler]
        labels: {"Inefficiency, True φ": φ, True σ: σ}
        table:
          headings: {Parameter: ""}
          caption: Medians are over seeds. ≥ marks a chain too short to judge, and † one that misses the posterior.
      - {kind: curves, name: inefficiency-curves, title: Median inefficiencies by true φ and σ,
         x: true_phi, panels: [parameter, true_sigma], over_seeds: median}
      - {kind: contrast, sampler: ASIS, against: [C, NC], pool: [true_phi, true_sigma]}

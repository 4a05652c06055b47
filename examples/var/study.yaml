# svlab run examples/var/study.yaml --scale full
title: Drawing a VAR's coefficients equation by equation
description: >-
  With a triangular factor of the covariance, the residual of one equation enters every later equation. The sampler
  own-equation ignores that when it draws an equation's coefficients, and all-equations does not. Both fit US
  inflation, unemployment and the bill rate under Minnesota priors from tight to nearly flat.

data:
  - {dataset: us-macro, columns: [inflation, unemployment, rate], label: US 1959-2009}
samplers: [{file: var.py}]
draws: 5000
burnin: 300
verdict: {sampler: {file: var.py, name: all-equations}, chains: 4, draws: 2500, burnin: 300}

experiments:
  priors:
    models:
      - file: var.py
        tightness: [0.05, 0.2, 1, 100]
        prior: {phi: "beta(20, 1.5)"}
        quick: {tightness: [0.2, 100]}

  uncorrelated:
    models:
      - file: var.py
        label: Uncorrelated residuals
        tightness: 0.05
        prior: {phi: "beta(20, 1.5)", a: "normal(0, 0.001)"}

  calibration:
    data: [{simulate: {length: 30, truth: prior}}]
    # Shocks of very different sizes would make the residuals nearly collinear, and the chains too slow.
    models: [{file: var.py, lags: 1, tightness: 0.05, prior: {phi: "beta(20, 1.5)", mu: "normal(0, 0.3)"}}]
    samplers: [{file: var.py, name: all-equations}]
    seeds: 100
    draws: 500
    burnin: 100
    paths: false
    verdict: false
    quick: {seeds: 25}

report:
  - title: Under which priors does it matter?
    where: {experiment: priors}
    show:
      - {kind: var.py, name: responses, each: tightness, shock: unemployment}
      - kind: comparison
        name: coefficients
        parameters: ["B[unemployment,unemployment(-1)]", "B[unemployment,unemployment(-2)]", "B[rate,unemployment(-1)]"]
        rows: [parameter, tightness, sampler]
        statistics: [estimate, ess]
  - title: With uncorrelated residuals the later equations say nothing
    where: {experiment: uncorrelated}
    show:
      - {kind: var.py, name: uncorrelated, shock: unemployment}
  - title: Is the reference right?
    text: Calibration needs no reference, so it does not take the sampler's word.
    where: {experiment: calibration}
    show:
      - {kind: calibration, name: calibration}

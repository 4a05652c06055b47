# Tsay (2010), Analysis of Financial Time Series, third edition, chapter 12. docs/results/tsay.md explains the results.
# `svlab data fetch` gets the book's files. Without them each `fallback` stands in: for the monthly S&P 500 the same
# months from a package, and otherwise a series simulated from our estimates on the book's file.
title: Markov chain Monte Carlo methods with applications, after Tsay (2010)
description: >-
  The examples and the computing exercises of chapter 12. Each example runs the book's sampler beside svlab's default,
  and holds both against a long reference run. Where the book's number of iterations is too few for a verdict, a
  second chain runs until it has enough.

quick: {verdict: {draws: 2000, burnin: 500, chains: 2}}

anchors:
  # The book's prior "v lambda / sigma^2 is chi-square with v degrees" is inverse-gamma(v / 2, v lambda / 2).
  sv: &sv
    name: sv
    label: SV
    mean: constant
    prior: {mean: "normal(0, 2)", alpha: "normal(0, 0.5)", phi: "normal(0.6, 0.2)", sigma2: "inverse-gamma(5, 0.5)"}
  bivariate: &bivariate
    name: cholesky-sv
    label: Cholesky SV
    mean: constant
    loadings: white-noise
    prior:
      coefficients: normal(0, 2)
      alpha: normal(0, 0.5)
      phi: normal(0.7, 0.2)
      sigma2: inverse-gamma(5, 0.5)
      loading_mu: normal(0, 1)
      loading_sigma2: inverse-gamma(2.5, 0.5)
  plain-sv: &plain-sv {name: sv, label: SV, mean: constant}
  sp500: &sp500 {mean: 0.75, alpha: 0.256, phi: 0.905, sigma2: 0.104}
  monthly: &monthly {dataset: sp500-monthly, from: 1962-02}
  default: &default {name: auto, label: Default}
  long: &long
    label: Book's, long
    draws: {ess: 200, min: 25000, max: 400000}
    burnin: 2000
    quick: &roughly {draws: {ess: 60, min: 6000, max: 48000}, burnin: 500}
  posterior: &posterior {kind: comparison, rows: [parameter, sampler], statistics: [mean, sd, mcse, inefficiency]}
  one-run: &one-run {where: {sampler: Default}}
  garch: &garch {name: garch, label: GARCH}
  bekk: &bekk {name: bekk, label: BEKK}
  cholesky-garch: &cholesky-garch {name: cholesky-garch, label: Cholesky GARCH, mean: sample, later_variance_lags: 0}
  garch-m: &garch-m {name: garch-m, label: GARCH-M, mean: zero, variance_lags: 2, positive: false}
  three-models: &three-models {<<: *one-run, kind: baseline-paths, baselines: [*cholesky-garch, *bekk], overlay: false}

experiments:
  example-1:
    data:
      - dataset: tsay-rates
        label: Treasury rates
        columns: [c3]
        regressors: [c1]
        fallback:
          simulate:
            {length: 2466, coef_c1: 0.794, ar1: 0.183, ar2: -0.036, sigma2: 0.00479, processes: {c1: {sd: 0.19, phi: 0.34}}}
    models:
      - name: ar-regression
        label: Posterior
        order: 2
        mean: zero
        prior: {coef_c1: "normal(0, 2)", ar1: "normal(0, 0.5)", ar2: "normal(0, 0.4)", sigma2: "inverse-gamma(5, 0.25)"}
    samplers: [{name: ar-gibbs, label: Gibbs}]
    draws: 2000
    burnin: 100

  example-2:
    data:
      - &rate-changes
        dataset: tsay-rate-changes
        label: 3-year rate
        columns: [c3]
        fallback: {simulate: {length: 600, ar1: 0.248, ar2: 0.006, ar3: 0.112, sigma2: 0.0117, epsilon: 0.05}}
    models:
      - name: ar-outliers
        label: AR(3) with outliers
        order: 3
        mean: zero
        prior: {ar: "normal(0, 0.5)", sigma2: "inverse-gamma(2.5, 0.0064)", epsilon: "beta(5, 95)", outlier_sd: 0.31623}
    samplers:
      - {name: ar-single-site, label: Book's, draws: 1000, burnin: 50}
      - {<<: *long, name: ar-single-site, quick: skip}
      - {<<: *default, draws: 100000, burnin: 500, quick: {draws: 3000}}

  missing-values:
    data:
      - <<: *rate-changes
        label: 3-year rate with gaps
        missing: [201, 323, 400, 401]
        fallback: {simulate: {length: 600, ar1: 0.227, ar2: 0.006, ar3: 0.114, sigma2: 0.0128}}
    models:
      - {name: ar-regression, order: 3, mean: zero, prior: {ar: "normal(0, 0.5)", sigma2: "inverse-gamma(2.5, 0.0064)"}}
    samplers: [{name: ar-gibbs, label: Gibbs}]
    draws: 4000
    burnin: 100

  example-3:
    data:
      - &to-2009
        dataset: tsay-sp500
        label: S&P 500
        columns: [sp500]
        fallback: {<<: *monthly, to: 2009, fallback: {simulate: {<<: *sp500, length: 575}}}
    models: [*sv]
    samplers:
      - &bounded {name: single-site-griddy-as-printed, label: As printed, draws: 2000, burnin: 500, quick: {points: 64}}
      - {<<: *bounded, label: "As printed, no neighbours", neighbours: false}
      - {name: single-site-griddy, label: Book's, points: 400, draws: 2000, burnin: 500, quick: {points: 32}}
      - {<<: *long, name: single-site-griddy}
      - {<<: *default, draws: 20000, burnin: 1000, quick: {draws: 2000}}

  higher-order:
    data: [*to-2009]
    models:
      - {name: sv, label: AR(1), mean: constant}
      - {name: sv-ar, label: AR(2), mean: constant, order: 2}
    samplers: [*default]
    draws: 10000
    burnin: 1000
    quick: {draws: 2000, burnin: 500}

  example-4:
    data:
      - dataset: tsay-ibm-sp500
        label: IBM and S&P 500
        columns: [ibm, sp500]
        fallback:
          simulate:
            {length: 575, mean_ibm: 0.93, mean_sp500: 0.71, alpha_ibm: 0.4, phi_ibm: 0.89, alpha_sp500: 0.24,
             phi_sp500: 0.88, sigma2: 0.095, loading_mu: 0.39, loading_sigma2: 0.07}
    models: [*bivariate]
    samplers:
      - &both-bounded {name: cholesky-single-site-as-printed, label: As printed, draws: 2000, burnin: 500, quick: {points: 64}}
      - {<<: *both-bounded, label: "As printed, no neighbours", neighbours: false}
      - {name: cholesky-single-site, label: Book's, points: 500, draws: 2000, burnin: 500, quick: {points: 16}}
      - {name: cholesky-single-site, label: "Book's, short", points: 500, draws: 1000, burnin: 500, quick: {points: 16}}
      - {<<: *long, name: cholesky-single-site, quick: {<<: *roughly, points: 16}}
      - {<<: *default, draws: 20000, burnin: 1000, quick: {draws: 2000}}

  example-5:
    data:
      - &to-2004
        dataset: tsay-sp500-2004
        label: S&P 500 to 2004
        columns: [sp500]
        fallback:
          <<: *monthly
          to: 2004-11
          fallback:
            simulate:
              {model: {name: sv-leverage, mean: constant}, length: 514, mean: 0.65, mu: 2.68, phi: 0.87, sigma: 0.34,
               rho: -0.4}
    models:
      - {name: sv-leverage, label: With leverage, mean: constant}
      - {name: sv, label: Without leverage, mean: constant}
    samplers:
      - {name: ekf-ffbs, label: "Book's, approximate", correct: false, draws: 8000, burnin: 2000}
      - {<<: *long, name: ekf-ffbs, label: "Corrected, long"}
      - *default
    draws: 8000
    burnin: 2000
    quick: {draws: 2000, burnin: 500}

  leverage-prior:
    data: [*to-2004]
    models:
      - {name: sv-leverage, label: Default prior, mean: constant}
      - name: sv-leverage
        label: Jacquier, Polson and Rossi
        mean: constant
        prior: {sigma_rho: "normal-inverse-gamma(2.5, 0.15, 2)"}
    samplers: [*default]
    draws: 8000
    burnin: 2000
    quick: {draws: 2000, burnin: 500}

  example-6:
    data:
      - dataset: tsay-ge
        label: General Electric
        columns: [ge]
        fallback:
          simulate:
            {length: 888, beta1: 0.084, e1: 0.057, alpha10: 4.49, alpha11: 0.931, alpha12: 0.044,
             beta2: 0.26, e2: 0.034, alpha20: 4.28, alpha21: 0.822, alpha22: 0.043}
    models:
      - name: switching-garch
        label: Switching GARCH-M
        prior:
          beta1: normal(0.3, 0.3)
          beta2: normal(1.3, 0.3)
          e: beta(5, 95)
          alpha_i0: uniform(0, 6)
          alpha_i1: uniform(0, 1)
          alpha_i2: uniform(0, 0.5)
    samplers:
      - {name: switching-griddy, label: Book's, points: 400, draws: 2000, burnin: 5000,
         quick: {points: 32, draws: 1000, burnin: 200}}
      - {<<: *long, name: switching-griddy, points: 48, quick: skip}
      - {<<: *default, draws: {ess: 200, min: 20000, max: 320000}, burnin: 2000,
         quick: {draws: {ess: 60, min: 4000, max: 32000}, burnin: 500}}
    # The prior makes a second mode, with a high beta2, which chains seldom enter or leave.
    verdict: {draws: {ess: 200, min: 10000, max: 80000}}
    quick: {verdict: {draws: {ess: 80, min: 2000, max: 16000}, burnin: 500, chains: 2}}

  constant-means:
    data:
      - dataset: tsay-ge
        label: General Electric
        columns: [ge]
        fallback:
          simulate:
            {length: 888, beta1: 0.75, e1: 0.048, alpha10: 4.39, alpha11: 0.889, alpha12: 0.039,
             beta2: 1.57, e2: 0.042, alpha20: 4.21, alpha21: 0.87, alpha22: 0.046, quick: {length: 300}}
    models:
      - name: switching-garch
        label: Switching GARCH
        constant_means: true
        prior: {e: "beta(5, 95)", alpha_i0: "uniform(0, 6)", alpha_i1: "uniform(0, 1)", alpha_i2: "uniform(0, 0.5)"}
    samplers:
      - {<<: *long, name: switching-griddy, points: 48, quick: skip}
      - {<<: *default, draws: 20000, burnin: 2000, quick: {draws: {ess: 80, min: 6000, max: 24000}, burnin: 500}}
    verdict: {draws: 10000}
    quick: {verdict: {draws: {ess: 100, min: 4000, max: 16000}, burnin: 500, chains: 2}}

  example-7:
    data:
      - dataset: tsay-sp500
        label: S&P 500 to 1999
        columns: [sp500]
        to: 1999
        fallback: {<<: *monthly, fallback: {simulate: {<<: *sp500, length: 455}}}
    models: [*sv]
    samplers:
      - {name: single-site-griddy-as-printed, label: As printed, draws: 2000, burnin: 2000, quick: {points: 64}}
      - {name: single-site-griddy, label: Book's, points: 400, draws: 2000, burnin: 2000, quick: {points: 32}}
      - {<<: *long, name: single-site-griddy}
      - {<<: *default, draws: 20000, burnin: 1000, quick: {draws: 2000}}

  exercise-4:
    data:
      - dataset: tsay-ford-sp500
        label: Ford
        columns: [ford]
        fallback: {simulate: {length: 528, mean: 0.7, mu: 4.25, phi: 0.94, sigma: 0.24}}
    models: [*plain-sv]
    <<: &exercise
      samplers: [*default, {name: asis, draws: 40000, quick: skip}]
      draws: 10000
      burnin: 1000
      quick: {draws: 2000, burnin: 500}

  exercise-5:
    <<: *exercise
    data:
      - dataset: tsay-cisco
        label: Cisco
        columns: [cisco]
        fallback: {simulate: {length: 2011, mean: 0.05, mu: 1.6, phi: 0.98, sigma: 0.21}}
    models: [*plain-sv]

  exercise-6:
    <<: *exercise
    data:
      - dataset: tsay-ford-sp500
        label: Ford with the index
        columns: [sp500, ford]
        fallback:
          simulate:
            {length: 528, mean_sp500: 0.64, mu_sp500: 2.7, phi_sp500: 0.9, sigma_sp500: 0.3, mean_ford: 0.9, mu_ford: 3.8,
             phi_ford: 0.97, sigma_ford: 0.23, loading_mu: 1.14, loading_phi: 0.56, loading_sigma: 0.36}
    models: [{name: cholesky-sv, label: Cholesky SV, mean: constant}]
    samplers: [*default]

  exercise-7:
    <<: *exercise
    data:
      - dataset: tsay-pg-vw
        label: Procter & Gamble and the market
        columns: [pg, vw]
        fallback:
          simulate:
            {length: 528, mean_pg: 1, mean_vw: 1, mu_pg: 3.2, mu_vw: 2.3, phi: 0.85, sigma: 0.32, loading_mu: 0.38,
             loading_sigma: 0.33}
    models: [*bivariate]
    samplers: [*default, {<<: *long, name: cholesky-single-site, quick: skip}]

  exercise-8:
    <<: *exercise
    data:
      - dataset: tsay-mortgage
        label: Mortgage rate
        columns: [mortgage]
        regressors: [bill]
        fallback:
          simulate:
            {length: 462, mean: 6.5, coef_bill: 0.22, ar1: 1.44, ar2: -0.71, ar3: 0.26, sigma: 0.24,
             processes: {bill: {mean: 5.7, sd: 2, phi: 0.986}}}  # The real sd, 3, would take a normal rate below 0.
    models: [{name: ar-regression, label: Posterior, order: 3, prior: {mean: "normal(0, 10)"}}]
    samplers: [*default]

report:
  - title: "Example 12.1: regression with autoregressive errors"
    text: Weekly changes of the 3-year Treasury rate on those of the 1-year rate, with AR(2) errors.
    where: {experiment: example-1}
    labels: {coef_c1: β, ar1: φ₁, ar2: φ₂}
    show:
      - <<: *posterior
        name: table-12-1
        title: "Table 12.1: regression with autoregressive errors"
        parameters: &regression [coef_c1, ar1, ar2, sigma2]
        printed:
          - [coef_c1, Tsay, 0.793, 0.008]
          - [ar1, Tsay, 0.184, 0.019]
          - [ar2, Tsay, -0.036, 0.021]
          - [sigma2, Tsay, 0.00479, 0.00013]
      - kind: estimates
        name: equation-12-12
        title: "Equation 12.12: maximum likelihood"
        baselines:
          - {name: ar-errors, label: Maximum likelihood, order: 2, mean: zero,
             printed: {coef_c1: [0.782, 0.0075], ar1: [0.183, 0.0201], ar2: [-0.036, 0.0201], sigma: 0.068}}
      - {kind: residuals, name: example-12-1-residuals, title: "Example 12.1: checks of the residuals",
         baselines: {name: ar-errors, label: Maximum likelihood, order: 2, mean: zero}}
      - {kind: chains, name: figure-12-1, title: "Figure 12.1: the draws", parameters: *regression, views: trace, across: 2}
      - {kind: chains, name: figure-12-2, title: "Figure 12.2: their histograms", parameters: *regression,
         views: histogram, across: 2}

  - title: "Example 12.2: additive outliers"
    text: An AR(3) for 600 weekly changes of the 3-year rate, any of which may be an outlier.
    where: {experiment: example-2}
    labels: {ar1: φ₁, ar2: φ₂, ar3: φ₃, c3: change of the rate}
    show:
      - <<: *posterior
        name: example-12-2
        title: "Example 12.2: an AR(3) with additive outliers"
        caption: &outlier-sampler “Book's” is our run of the Gibbs sampler of Tsay (2010), and “Default” is svlab's own.
        parameters: [ar1, ar2, ar3, sigma2, epsilon]
        printed:
          - [ar1, Tsay, 0.252, 0.046]
          - [ar2, Tsay, 0.003, 0.045]
          - [ar3, Tsay, "0.110", 0.046]
          - [sigma2, Tsay, 0.0118, 0.0008]
      - {<<: *one-run, kind: residuals, name: example-12-2-residuals, title: "Example 12.2: checks of the residuals",
         caption: "The book prints Q(12) = 11.4 for the AR(3) without outliers.",
         baselines: {name: ar-errors, label: AR(3) without outliers, order: 3, mean: zero}}
      - kind: peaks
        name: example-12-2-outliers
        title: "Example 12.2: the likeliest outliers"
        caption: *outlier-sampler
        paths: [outlier_probability, outlier_size]
        count: 3
        printed: [[323, Tsay, 0.83, -0.304], [201, Tsay, 0.58, 0.176]]
      - {<<: *one-run, kind: paths, name: figure-12-3, title: "Figure 12.3: the probability and size of an outlier",
         paths: [outlier_probability, outlier_size], band: 0}

  - title: "Section 12.6.1: missing values"
    text: >-
      The series of Example 12.2 with four values hidden: the book's two outliers, and a pair of neighbours as in
      Exercise 12.3. Each is drawn as one more parameter of an AR(3), and the pair jointly.
    where: {experiment: missing-values}
    labels: {ar1: φ₁, ar2: φ₂, ar3: φ₃}
    show:
      - {kind: peaks, name: missing-values, title: The posterior of each hidden value, paths: imputed, missing: true}
      - {<<: *posterior, name: missing-values-parameters, title: An AR(3) with four missing values,
         parameters: [ar1, ar2, ar3, sigma2]}

  - title: "Example 12.3: stochastic volatility"
    text: >-
      Monthly S&P 500 returns, 1962 to 2009. The book's alpha 0 and alpha 1 are α and φ here. The book bounds each
      variance's grid by its GARCH value and its last draw, so its chain does not target the posterior. Our Griddy
      Gibbs puts the grid around the conditional mode, and does. The bounds alone do not give the printed values, which
      are nearer to those of a chain that also ignores each date's neighbours.
    where: {experiment: example-3}
    labels: &corrected {Book's: "Book's, corrected", "Book's, long": "Book's, corrected, long"}
    show:
      - {kind: series, name: figure-12-4, title: "Figure 12.4: the log of the index and its percent log returns",
         views: [log-level, values], first_level: 68.84, unit: Return (%)}
      - {kind: contrast, sampler: Default, against: ["Book's, long"], measure: ess_per_second,
         labels: {Default: the default sampler, "Book's, long": "the book's Griddy Gibbs, corrected"}}
      - {kind: comparison, name: example-12-3-speed, title: "Example 12.3: speed of the samplers", rows: sampler,
         statistics: [worst_inefficiency, worst_ess_per_second]}
      - <<: *posterior
        name: example-12-3
        main: true
        title: "Example 12.3: stochastic volatility of monthly returns"
        caption: &griddy >-
          “As printed” is the Griddy Gibbs sampler of Tsay (2010), whose bounded grids keep it from the posterior.
          “No neighbours” also leaves the state equation out of each variance's density.
          “Book's, corrected” puts each grid around the conditional mode, and “long” runs that until it can be judged.
          “Default” is svlab's own sampler.
        parameters: &univariate [mean, alpha, phi, sigma2]
        printed:
          - [mean, Tsay, 0.409, 0.157]
          - [alpha, Tsay, 0.454, 0.068]
          - [phi, Tsay, 0.837, 0.025]
          - [sigma2, Tsay, 0.086, 0.007]
      - <<: *one-run
        kind: estimates
        name: equation-12-26
        title: "Equation 12.26: GARCH"
        parameters: *univariate
        baselines: [{<<: *garch, printed: {mean: 0.552, omega: 0.878, alpha1: 0.125, beta1: 0.837}}]
      - {<<: *one-run, kind: residuals, name: example-12-3-residuals, title: "Example 12.3: checks of the residuals",
         caption: "For GARCH the book prints Q(12) = 10.04, and 6.14 for the squares.", baselines: *garch}
      - {<<: *one-run, kind: densities, name: figure-12-5, title: "Figure 12.5: prior and posterior",
         parameters: *univariate, across: 2}
      - {<<: *one-run, kind: baseline-paths, name: figure-12-6, main: true, title: "Figure 12.6: fitted variances",
         baselines: *garch, paths: variance, overlay: false}

  - title: "Section 12.7: a log variance with two lags"
    text: >-
      The book remarks that the log variance may be an AR(p), but fits no example. Here an AR(1) and an AR(2) are
      fitted to the returns of Example 12.3, under svlab's default priors.
    where: {experiment: higher-order}
    labels: {φ1: φ₁, φ2: φ₂}
    show:
      - {kind: comparison, name: higher-order, title: The log variance with one lag and with two, rows: [model, parameter],
         parameters: [mu, phi, phi1, phi2, sigma], statistics: [mean, sd, mcse, inefficiency]}

  - title: "Example 12.4: bivariate stochastic volatility"
    text: >-
      Monthly returns of IBM and the S&P 500, with a white-noise loading whose mean is the book's gamma 0. The book
      bounds its grids as in Example 12.3.
    where: {experiment: example-4}
    labels:
      {<<: *corrected, ibm: IBM, sp500: S&P 500, sp500_on_ibm: loading, mean_ibm: "mean[IBM]", mean_sp500: "mean[S&P 500]",
       loading_sp500_on_ibm: loading}
    show:
      - {kind: series, name: figure-12-7, title: "Figure 12.7: the returns", unit: Percent}
      - <<: *one-run
        kind: estimates
        name: table-12-2a
        title: "Table 12.2(a): Cholesky GARCH, and BEKK"
        parameters: [mean_ibm, mean_sp500, mu_sp500_on_ibm]
        baselines:
          - <<: *cholesky-garch
            printed:
              {mean_ibm: [0.69, "0.30"], mean_sp500: [0.49, 0.18], omega_ibm: [3.98, 1.22], beta1_ibm: ["0.80", 0.04],
               alpha1_ibm: [0.12, 0.03], omega_sp500: [10.67, 0.53], alpha1_sp500: [0.12, 0.04],
               loading_sp500_on_ibm: [0.37, 0.01]}
          - <<: *bekk
            printed:
              {mean_ibm: "0.70", mean_sp500: 0.54, c11: "0.80", c21: 0.83, c22: 0.01, a11: 0.07, a12: 0.33, a21: -0.06,
               a22: 0.43, b11: "1.00", b12: -0.12, b21: 0.01, b22: "0.90"}
      - <<: *posterior
        name: table-12-2b
        title: "Table 12.2(b): bivariate stochastic volatility"
        caption: *griddy
        parameters:
          [mean_ibm, mean_sp500, alpha_ibm, phi_ibm, sigma2_ibm, alpha_sp500, phi_sp500, sigma2_sp500,
           mu_sp500_on_ibm, sigma2_sp500_on_ibm]
        printed:
          - [mean_ibm, Tsay, 0.53, 0.26]
          - [mean_sp500, Tsay, 0.51, 0.17]
          - [alpha_ibm, Tsay, 0.75, 0.11]
          - [phi_ibm, Tsay, "0.80", 0.03]
          - [sigma2_ibm, Tsay, 0.07, 0.01]
          - [alpha_sp500, Tsay, 0.43, 0.06]
          - [phi_sp500, Tsay, 0.81, 0.03]
          - [sigma2_sp500, Tsay, 0.07, 0.01]
          - [mu_sp500_on_ibm, Tsay, 0.38, 0.03]
          - [sigma2_sp500_on_ibm, Tsay, 0.07, 0.01]
      - kind: agreement
        name: figure-12-8
        title: "Figure 12.8: 2,000 draws against 1,000 of another chain"
        caption: The log variance is that of the index given IBM, the log of the book's g.
        where: {sampler: [Book's, "Book's, short"]}
        across: 2
        paths: [variance_ibm, h_sp500, loading_sp500_on_ibm, variance_sp500, covariance_ibm_sp500, correlation_ibm_sp500]
      - {<<: *three-models, name: figure-12-9, title: "Figure 12.9: the variance of IBM", paths: variance_ibm}
      - {<<: *three-models, name: figure-12-10, title: "Figure 12.10: the variance of the index", paths: variance_sp500}
      - {<<: *three-models, name: figure-12-11, title: "Figure 12.11: the correlation", paths: correlation_ibm_sp500}

  - title: "Example 12.5: forward filtering and backward sampling"
    text: >-
      Monthly S&P 500 returns, 1962 to November 2004. The book states no prior, so ours is the default. Its sampler
      approximates twice, by the mixture below and by the extended Kalman filter; the corrected one is exact.
    where: {experiment: example-5}
    show:
      - {kind: mixture, name: table-12-3, title: "Table 12.3: the seven components", components: 7, views: components}
      - {kind: mixture, name: figure-12-12, title: "Figure 12.12: the mixture and its target", components: 7}
      - kind: comparison
        name: table-12-4
        title: "Table 12.4: with and without leverage"
        caption: >-
          Returns are in percent. The book's mu is the mean here, its alpha is φ, and μ is twice the log of its sigma 0.
          “Book's, approximate” is the sampler of Tsay (2010), with no correction for its mixture and its extended Kalman
          filter. “Corrected, long” is exact, and runs until it can be judged. “Default” is svlab's own sampler.
        labels: {mean: mean return}
        rows: [model, sampler]
        parameters: [mean, mu, phi, sigma, rho]
        statistics: estimate
        printed:
          - [With leverage, Tsay, [0.81, 2.74], [4.07, 0.67], [-0.0616, 0.1186], [2.5639, 0.3924], [-0.3892, 0.0292]]
          - [Without leverage, Tsay, ["0.80", 2.79], ["4.10", 0.69], [-0.0613, 0.1164], [2.5827, 0.3783]]
      - {<<: *one-run, kind: paths, name: figure-12-13, title: "Figure 12.13: the volatility", panels: model}

  - title: "Section 12.8: the prior for leverage"
    text: >-
      Following Jacquier, Polson and Rossi, the book gives ω = σ²(1 − ρ²) an inverse gamma prior, and ρσ a normal one
      with variance ω/2. It states no values for the first. Ours has shape 2.5 and mean 0.1.
    where: {experiment: leverage-prior}
    show:
      - {kind: comparison, name: leverage-prior, title: Example 12.5 under two priors, rows: [model],
         parameters: [mu, phi, sigma, rho], statistics: estimate}

  - title: "Example 12.6: Markov-switching GARCH-M"
    text: >-
      Monthly returns of General Electric, 1926 to 1999. Our Griddy Gibbs takes each conditional over all later
      dates, and adds a step that exchanges the labels of the states.
    where: {experiment: example-6}
    labels:
      {<<: *corrected, ge: return, state2: state 2, e_difference: "e[difference]", i0_difference: "i0, difference",
       i1_difference: "i1, difference", i2_difference: "i2, difference", duration1: duration of state 1,
       duration2: duration of state 2, persistence1: persistence in state 1, persistence2: persistence in state 2,
       β1: β₁, β2: β₂, e1: e₁, e2: e₂, α10: α₁₀, α11: α₁₁, α12: α₁₂, α20: α₂₀, α21: α₂₁, α22: α₂₂}
    show:
      - {<<: *one-run, kind: paths, name: figure-12-14, title: "Figure 12.14: the probability of state 2",
         paths: state2_probability, band: 0}
      - <<: *posterior
        name: table-12-5
        title: "Table 12.5: the two states of a switching GARCH-M"
        caption: &switching >-
          “Book's, corrected” is the Griddy Gibbs sampler of Tsay (2010) with each conditional taken over all later
          dates. “Default” is svlab's own sampler. The posterior has a second mode that chains seldom visit, so a
          verdict may need the long chains of the full scale.
        parameters: [beta1, e1, alpha10, alpha11, alpha12, beta2, e2, alpha20, alpha21, alpha22]
        printed:
          - [beta1, Tsay, 0.111, 0.043]
          - [e1, Tsay, 0.089, 0.012]
          - [alpha10, Tsay, "2.070", 1.001]
          - [alpha11, Tsay, 0.844, 0.038]
          - [alpha12, Tsay, 0.033, 0.033]
          - [beta2, Tsay, 0.247, "0.050"]
          - [e2, Tsay, 0.112, 0.014]
          - [alpha20, Tsay, "2.740", 1.073]
          - [alpha21, Tsay, 0.869, 0.031]
          - [alpha22, Tsay, 0.068, 0.024]
      - <<: *posterior
        name: table-12-5-differences
        title: "Table 12.5, continued: state 2 less state 1, and the expected durations"
        caption: *switching
        parameters:
          [beta_difference, e_difference, alpha_i0_difference, alpha_i1_difference, alpha_i2_difference,
           duration1, duration2]
        printed:
          - [beta_difference, Tsay, 0.135, 0.063]
          - [e_difference, Tsay, 0.023, 0.019]
          - [alpha_i0_difference, Tsay, "0.670", 1.608]
          - [alpha_i1_difference, Tsay, 0.026, "0.050"]
          - [alpha_i2_difference, Tsay, -0.064, 0.043]
          - [duration1, Tsay, 11]
          - [duration2, Tsay, 9]
      - <<: *one-run
        kind: estimates
        name: equation-12-57
        title: "Equation 12.57: GARCH-M"
        parameters: [beta1, beta2]
        baselines: [{<<: *garch-m, printed: {premium: 0.182, omega: 0.546, alpha1: 0.025, beta1: "1.740", beta2: -0.775}}]
      - {<<: *one-run, kind: chains, name: figure-12-15, title: "Figure 12.15: risk premiums and transition probabilities",
         parameters: [beta1, beta2, e1, e2], views: histogram, across: 2}
      - {<<: *one-run, kind: chains, name: figure-12-16, title: "Figure 12.16: the GARCH coefficients",
         parameters: [alpha10, alpha11, alpha12, alpha20, alpha21, alpha22], views: histogram}
      - {kind: chains, name: figure-12-17, title: "Figure 12.17: persistence", where: {sampler: Book's},
         parameters: [persistence1, persistence2], views: trace, across: 1}
      - {<<: *one-run, kind: baseline-paths, name: figure-12-18, title: "Figure 12.18: fitted variances",
         baselines: *garch-m, paths: variance, overlay: false, squares: true}

  - title: "Section 12.9: Markov-switching GARCH with constant means"
    text: >-
      Here each state has a constant mean return β in place of a premium that follows the volatility. The book names
      this model but fits no example. We use the data of Example 12.6, with its prior for all parameters but the means.
    where: {experiment: constant-means}
    labels:
      {<<: *corrected, β1: β₁, β2: β₂, "β[difference]": β₂ − β₁, duration1: duration of state 1,
       duration2: duration of state 2, persistence1: persistence in state 1, persistence2: persistence in state 2}
    show:
      - {<<: *posterior, name: constant-means, title: A switching GARCH with constant means,
         parameters: [beta1, beta2, beta_difference, persistence1, persistence2, duration1, duration2]}

  - title: "Example 12.7: forecasts"
    text: The models of Example 12.3, fitted to 1999. What the book calls volatility is the variance.
    where: {experiment: example-7}
    labels: *corrected
    show:
      - kind: forecasts
        name: table-12-6
        title: "Table 12.6: forecasts of the return and its variance"
        caption: &forecasters >-
          “As printed” is the Griddy Gibbs sampler of Tsay (2010), whose bounded grids keep it from the posterior.
          “Book's, corrected” puts each grid around the conditional mode, and “long” runs that until it can be judged.
          “Default” is svlab's own sampler.
        baselines: *garch
        quantities: [return, variance]
        printed:
          - [return, "Tsay, GARCH", 0.66, 0.66, 0.66, 0.66, 0.66]
          - [return, "Tsay, SV", 0.53, 0.78, 0.92, 0.88, 0.84]
          - [variance, "Tsay, GARCH", 17.98, 18.12, 18.24, 18.34, 18.42]
          - [variance, "Tsay, SV", 19.31, 19.36, 19.35, 19.65, 20.13]
      - {<<: *posterior, name: example-12-7, title: "Example 12.7: the parameters", caption: *forecasters,
         parameters: *univariate, fold: The parameters}

  - title: "Exercise 12.4: Ford, by GARCH and by stochastic volatility"
    where: {experiment: exercise-4}
    show:
      - {kind: estimates, name: exercise-12-4, title: Estimates for Ford, baselines: *garch}
      - {<<: *one-run, kind: baseline-paths, name: exercise-12-4-volatility, title: Ford's volatility, baselines: *garch}
      - {<<: *one-run, kind: residuals, name: exercise-12-4-residuals, title: Ford's residuals, baselines: *garch}

  - title: "Exercise 12.5: Cisco's value at risk"
    where: {experiment: exercise-5}
    show:
      - {<<: *posterior, name: exercise-12-5, title: Estimates for Cisco}
      - {<<: *one-run, kind: fan, name: exercise-12-5-forecast, title: Cisco's predictive distributions, horizon: 10}
      - {kind: risk, name: exercise-12-5-risk, title: A long position of a million for a day, baselines: *garch,
         levels: 0.01, position: 1000000}

  - title: "Exercise 12.6: Ford's beta"
    text: The index comes first, so that the loading, an AR(1), is Ford's beta.
    where: {experiment: exercise-6}
    labels: {ford: Ford, sp500: S&P 500, ford_on_sp500: loading, mean_ford: "mean[Ford]", mean_sp500: "mean[S&P 500]"}
    show:
      - {<<: *posterior, name: exercise-12-6, title: Estimates for the index and Ford}
      - {kind: paths, name: exercise-12-6-paths, title: "The volatilities, their correlation, and Ford's beta",
         paths: [volatility_sp500, volatility_ford, correlation_sp500_ford, beta_ford_on_sp500]}

  - title: "Exercise 12.7: Procter & Gamble, by stochastic volatility and by BEKK"
    text: The model and the prior are those of Example 12.4.
    where: {experiment: exercise-7}
    labels: {<<: *corrected, pg: P&G, vw: market, vw_on_pg: loading, mean_pg: "mean[P&G]", mean_vw: "mean[market]"}
    show:
      - {kind: estimates, name: exercise-12-7, title: Estimates for Procter & Gamble and the market, baselines: *bekk}
      - {<<: *one-run, kind: baseline-paths, name: exercise-12-7-paths, title: The volatilities and their correlation,
         baselines: *bekk, paths: [volatility_pg, volatility_vw, correlation_pg_vw]}

  - title: "Exercise 12.8: the mortgage rate on the Treasury bill rate"
    text: The levels, with AR(3) errors. These are close to a unit root, so the mean has a proper prior.
    where: {experiment: exercise-8}
    labels: {mortgage: Mortgage rate, bill: Treasury bill rate, coef_bill: β, ar1: φ₁, ar2: φ₂, ar3: φ₃}
    show:
      - {kind: series, name: exercise-12-8-rates, title: The two rates, columns: [mortgage, bill], unit: Percent}
      - kind: estimates
        name: exercise-12-8
        title: Maximum likelihood and the posterior
        baselines: &mortgage {name: ar-errors, label: Maximum likelihood, order: 3}
      - {kind: residuals, name: exercise-12-8-residuals, title: The regression's residuals, baselines: *mortgage}

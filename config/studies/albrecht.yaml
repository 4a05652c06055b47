# Albrecht (2017), Tables 1 and 2 and Figures 1 to 12. docs/results/albrecht.md explains the results.
title: Centring, not centring and interweaving, after Albrecht (2017)
description: >-
  A Gibbs sampler can condition on the latent path or on its standardised form, and each choice is slow where the
  other is fast. Interweaving does both. The thesis shows this on two linear models, whose answers are known exactly,
  and then on stochastic volatility.

anchors:
  priors:
    - &linear {mu: flat, sigma2: 0.02, noise2: 0.1}
    # The second argument of the beta is 80 / 1.98 - 40, which puts the mean of phi at 0.98.
    - &thesis {name: sv, prior: {mu: "normal(-10, 3.16228)", phi: "beta(40, 0.40404)", sigma2: "gamma(0.5, 50)"}}
  data:
    - &example {label: 200 dates, simulate: {length: 200, mu: -10, phi: 0.98, sigma: 0.1}}
  samplers:
    - &centred {name: mixture-centered, label: Centred, updates: regression}
    - &noncentred {name: mixture-noncentered, label: Non-centred, updates: regression}
    - &asis {name: asis, label: ASIS, updates: regression}
    - &uncorrected {correct: false, states: ffbs}
  experiments:
    - &gibbs
      data: [{simulate: {length: 200, mu: 3}}]
      samplers:
        - {name: gibbs-centered, label: Centred}
        - {name: gibbs-noncentered, label: Non-centred}
        - {name: gibbs-interwoven, label: Interwoven}
      draws: 20000
      burnin: 2000
      paths: false
      verdict: false
    - &forms {samplers: [*centred, *noncentred, *asis], paths: false}
  report:
    - &trace {kind: chains, views: trace}
    - &acf {kind: chains, views: acf, lags: 100}
    - &mixing
      kind: comparison
      rows: [data, sampler]
      statistics: [inefficiency, worst_ess_per_second]

experiments:
  phi-0.98: {<<: *gibbs, models: [{name: gaussian-ar1, label: φ = 0.98, prior: {<<: *linear, phi: 0.98}}]}
  phi-0.75: {<<: *gibbs, models: [{name: gaussian-ar1, label: φ = 0.75, prior: {<<: *linear, phi: 0.75}}]}
  phi-0.5: {<<: *gibbs, models: [{name: gaussian-ar1, label: φ = 0.5, prior: {<<: *linear, phi: 0.5}}]}
  phi-0.1: {<<: *gibbs, models: [{name: gaussian-ar1, label: φ = 0.1, prior: {<<: *linear, phi: 0.1}}]}
  phi-0.05: {<<: *gibbs, models: [{name: gaussian-ar1, label: φ = 0.05, prior: {<<: *linear, phi: 0.05}}]}
  hierarchy:
    <<: *gibbs
    data: [{label: Ten values, simulate: {model: normal-hierarchy, length: 10, mu: 0, sigma: 1}}]
    models:
      - {name: normal-hierarchy, label: V = 0.1, prior: {mu: flat, sigma2: 0.1}}
      - {name: normal-hierarchy, label: V = 1, prior: {mu: flat, sigma2: 1}}
      - {name: normal-hierarchy, label: V = 10, prior: {mu: flat, sigma2: 10}}
  thesis-settings:
    data: [*example]
    models: [*thesis]
    samplers: [{<<: [*centred, *uncorrected]}, {<<: [*noncentred, *uncorrected]}, {<<: [*asis, *uncorrected]}]
    draws: 5000
    burnin: 100
  exact:
    <<: *forms
    data: [*example]
    models: [*thesis]
    draws: {ess: 400, min: 250000, max: 2000000}
    burnin: 10000
    verdict: {draws: 50000}
    quick: {draws: {ess: 60, min: 60000, max: 480000}, burnin: 2000, verdict: true}
  longer-series:
    <<: *forms
    data: [{label: "2,000 dates", simulate: {length: 2000, mu: -10, phi: 0.98, sigma: 0.1}}]
    models: [*thesis]
    draws: &decided {ess: 400, min: 50000, max: 800000}
    burnin: 5000
    quick: skip
  sp500:
    <<: *forms
    data: [{label: S&P 500, dataset: sp500-2007-2016}]
    draws: *decided
    burnin: 5000
    quick: {draws: {ess: 60, min: 12000, max: 48000}, burnin: 1000, verdict: {draws: 2500}}

report:
  - title: Returns and their model
    text:
      - >-
        Calm and wild spells alternate in daily returns, and their tails are far heavier than a normal's. A stochastic
        volatility model explains both by a latent log variance h, an autoregression with level μ, persistence φ and
        shock size σ.
      - >-
        The log of a squared return is h plus noise. With a mixture of normals in place of that noise, the whole path
        of h can be drawn at once. svlab's samplers then correct the mixture's error, unless they are told not to.
    show:
      - {kind: series, name: figure-1, where: {experiment: sp500}, unit: Return (%),
         title: "Figure 1: daily log returns of the S&P 500, 2007 to 2016"}
      - {kind: series, name: figure-2, where: {experiment: sp500}, views: histogram, unit: Return (%),
         title: "Figure 2: daily returns of the S&P 500 against a normal distribution"}
      - {kind: mixture, name: figure-3, components: 10, title: "Figure 3: the error of the mixture of ten normals"}
      - {kind: mixture, name: seven-components, components: 7, title: The error of the older mixture of seven normals}
      - {kind: mixture, name: table-1, components: 10, views: components,
         title: "Table 1: the mixture of ten normals",
         caption: "The thesis prints the third variance as 0.26786, but its program has this value."}

  - title: Two forms of a linear model
    text: >-
      An autoregression with shock variance 0.02 is seen on 200 dates through noise of variance 0.1, and only its level
      μ = 3 is unknown. The centred sampler draws μ given the path, and the non-centred one given the path less μ.
      Each makes 20,000 draws.
    show:
      - {<<: *trace, name: figure-4, where: {experiment: phi-0.98, sampler: Centred},
         title: "Figure 4: centred draws, φ = 0.98"}
      - {<<: *trace, name: figure-5, where: {experiment: phi-0.98, sampler: Non-centred},
         title: "Figure 5: non-centred draws, φ = 0.98"}
      - {<<: *acf, name: figure-6, lags: 500, where: {experiment: phi-0.98, sampler: Centred},
         title: "Figure 6: autocorrelations, centred, φ = 0.98"}
      - {<<: *acf, name: figure-7, lags: 500, where: {experiment: phi-0.98, sampler: Non-centred},
         title: "Figure 7: autocorrelations, non-centred, φ = 0.98"}
      - {<<: *acf, name: figure-8, where: {experiment: phi-0.05, sampler: Centred},
         title: "Figure 8: autocorrelations, centred, φ = 0.05",
         caption: "The thesis finds a notable autocorrelation at lag 100. The exact one is below 0.000001."}
      - {<<: *acf, name: figure-9, where: {experiment: phi-0.5, sampler: Centred},
         title: "Figure 9: autocorrelations, centred, φ = 0.5"}
      - {<<: *acf, name: figure-10, where: {experiment: phi-0.75, sampler: Non-centred},
         title: "Figure 10: autocorrelations, non-centred, φ = 0.75"}
      - {<<: *acf, name: figure-11, where: {experiment: phi-0.1, sampler: Non-centred},
         title: "Figure 11: autocorrelations, non-centred, φ = 0.1"}
      - {kind: exact-answers, name: linear-model, title: The linear model against its exact answers,
         where: {experiment: [phi-0.98, phi-0.75, phi-0.5, phi-0.1, phi-0.05]}}

  - title: Why interweaving works
    text: >-
      In Yu and Meng's example each value is seen with unit noise around a level that has variance V around μ. The
      centred draws have autocorrelation 1/(1 + V), and the non-centred ones V/(1 + V). Interwoven, they are
      independent.
    show:
      - {kind: exact-answers, name: hierarchy, title: The normal hierarchy against its exact answers,
         where: {experiment: hierarchy}}

  - title: Interweaving in stochastic volatility
    text:
      - >-
        The series is simulated with μ = −10, φ = 0.98 and σ = 0.1, and the prior is the thesis's. The thesis gives
        neither its series nor the length. We take 200 dates, since its posterior is about as wide as the prior. So the
        printed rows show the size of the answer, and are no target.
      - >-
        The thesis's settings are 5,000 draws after 100, with the mixture uncorrected. The exact runs are corrected,
        and longer. All draw the parameters by the thesis's Metropolis steps. Its own program divides by the wrong
        density in them, and its three methods disagree with one another and with stochvol.
    show:
      - kind: comparison
        name: table-2
        title: "Table 2: posterior means and standard deviations"
        caption: >-
          The printed rows quote Albrecht (2017), whose series is not ours. Its settings are 5,000 draws after 100,
          with the mixture uncorrected; the exact runs are corrected, and longer.
        labels: {thesis-settings: thesis's settings}
        where: {experiment: [thesis-settings, exact]}
        rows: [sampler, experiment]
        statistics: estimate
        printed:
          - [Centred, thesis's program, [-8.633, 0.8869], [0.985, 0.0125], [0.0709, 0.0046]]
          - [Centred, stochvol, [-9.5084, 0.5191], [0.9706, 0.0331], [0.0604, 0.0476]]
          - [Non-centred, thesis's program, [-11.52, 1.847], [0.9963, 0.0036], [0.107, 0.0389]]
          - [Non-centred, stochvol, [-9.533, "0.6170"], ["0.970", "0.0390"], [0.0527, 0.0562]]
          - [ASIS, thesis's program, [-8.95, 1.256], [0.9774, 0.0174], [0.1335, 0.0437]]
          - [ASIS, stochvol, [-9.5574, 0.7167], [0.9726, "0.0340"], [0.0516, 0.0508]]
      - {kind: contrast, sampler: ASIS, against: [Centred, Non-centred], where: {experiment: [exact, sp500]}, each: data}
      - {<<: *acf, name: figure-12, main: true, where: {experiment: exact}, lags: 200,
         title: "Figure 12: autocorrelations under the three methods"}
      - {<<: *mixing, name: mixing, main: true, title: Mixing and speed of the exact samplers, where: {correct: true},
         statistics: [inefficiency, worst_inefficiency, worst_ess_per_second],
         caption: The fits to the S&P 500 use svlab's default prior.}
      - {<<: *acf, name: sp500-autocorrelations, where: {experiment: sp500}, lags: 300,
         title: Autocorrelations under the three methods on the S&P 500}

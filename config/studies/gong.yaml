# Gong (2019), chapters 3 to 5 and appendices A and B. docs/results/gong.md explains the results.
title: Particle Gibbs for stochastic volatility, after Gong (2019)
description: >-
  The thesis compares the usual particle Gibbs sampler (Method A) with two that it proposes (B and C). We run each
  twice, as its program listing has it (“as printed”) and corrected (“exact”), on simulated returns, the S&P 500 and
  three banks, and set the results beside the printed tables.

draws: 30000
burnin: 3000
derived: [sigma2]
quick: {draws: {ess: 50, min: 3750, max: 15000}, burnin: 400, verdict: {draws: 2500}}

anchors:
  data:
    - &simulated {label: Simulated, simulate: {length: 1000, mu: 0, phi: 0.85, sigma2: 0.2}}
    - &simulated-mu {label: Simulated with a level, simulate: {length: 1000, mu: 0.1, phi: 0.85, sigma2: 0.2}}
    - &sp500 {label: S&P 500, dataset: sp500}
  priors:
    - &prior-a {name: sv, label: Prior A, prior: {mu: 0, phi: "normal(0, 1)", sigma2: "inverse-gamma(5, 0.02)"}}
    # The text gives 0.9 as the mean of phi on the S&P 500. The listing's 0.95 is what makes the printed tables.
    - &pair-b "bivariate-normal(0.95, 0.5, 0.075, 0.1, -0.25)"
    - &pair-c "bivariate-normal(0.9, 0.25, 0.25, 0.25, -0.25)"
  samplers:
    - &counts {particles: [10, 20, 50, 100, 200, 500], quick: {particles: [10, 20]}}
    - &fast-counts {<<: *counts, quick: {particles: [10, 20], draws: 2000}}
    - &a-printed {name: pgas-as-printed, label: A as printed}
    - &b-printed {name: pgas-joint-as-printed, label: B as printed}
    - &c-printed {name: pgas-adaptive-as-printed, label: C as printed}
    # The thesis's methods do not interweave, and Method A makes the Gibbs draws of its section 3.1.3.
    - &a {name: pgas, label: A exact, interweave: false, updates: conjugate}
    - &b {name: pgas-joint, label: B exact, interweave: false}
    - &c {name: pgas-adaptive, label: C exact, interweave: false}
    - &twenty {particles: 20}
  report:
    - &inefficiencies
      kind: comparison
      caption: &rows >-
        Rows “in the thesis” quote Gong (2019), “as printed” runs its program listing, and “exact” corrects that.
      rows: [particles, sampler]
      statistics: [inefficiency, average_inefficiency, acceptance, worst_ess_per_second]
      labels: {Model: Prior, Prior A: A, Prior B: B, Acceptance: Accept.}
    - &summary {kind: comparison, caption: *rows, rows: [particles, sampler], statistics: [mean, sd, naive_se, q2.5, q97.5, mcse]}
    - &estimates
      kind: comparison
      caption: *rows
      rows: [parameter, sampler]
      statistics: [mean, sd, naive_se, q2.5, q97.5, inefficiency, mcse, rhat, acceptance]
      # The thesis's own columns fill a page's width. The CSV file has the others.
      table: {hide: [MC error, R-hat], headings: {Parameter: "", Inefficiency: Ineff., Acceptance: Accept.}}
    - &states {kind: paths, paths: h, band: 99, panels: sampler, labels: {sp500: return (%), y: return}}
    - &contours {kind: contours, panels: sampler}
    - &others [10, 50, 100, 200, 500]
    - &each-count {kind: chains, each: particles}
    - &all-states {<<: *states, panels: [particles, sampler], across: 2, data: false}
    - &all-contours {kind: contours, panels: [particles, sampler], across: 4}

experiments:
  simulated-a:
    data: [*simulated]
    models: [*prior-a]
    samplers: &method-a [{<<: [*a-printed, *counts]}, {<<: [*a, *counts]}]
    quick: {draws: {ess: 50, min: 3750, max: 30000}}
  simulated-b2:
    data: [*simulated]
    models: [{name: sv, label: Prior B, prior: {mu: 0, phi_sigma: "bivariate-normal(0.9, 0.27, 0.05, 0.1, -0.25)"}}]
    samplers: [{<<: [*b-printed, *fast-counts], start: {sigma2: 0.15}}, {<<: [*b, *counts]}]
  simulated-b3:
    data: [*simulated-mu]
    models: [{name: sv, label: Prior B, prior: {phi_sigma: "bivariate-normal(0.875, 0.45, 0.075, 0.1, -0.25)"}}]
    samplers: [{<<: [*b-printed, *fast-counts], start: {sigma2: 0.25}}, {<<: [*b, *counts]}]
  simulated-c:
    data: [*simulated-mu]
    models: [{name: sv, label: Prior C, prior: {phi_sigma: *pair-c}}]
    samplers:
      - {<<: [*c-printed, *twenty], step_variance: 0.026, step_scale: 2.8, target_acceptance: 0.2}
      - {<<: [*c, *twenty]}
  sp500-a:
    data: [*sp500]
    models: [*prior-a]
    samplers: *method-a
    quick: &main-result {draws: 9000}  # Enough for a verdict on the slow samplers.
  # One chain's inefficiency is uncertain by a fifth, so the study's answer rests on several.
  a-against-b:
    data: [*sp500]
    models: [*prior-a]
    samplers: [{<<: [*a, *twenty]}, {<<: [*b, *twenty]}]
    seeds: 6
    draws: &decided {ess: 200, min: 5000, max: 640000}
    quick: {seeds: 1, draws: &roughly {ess: 60, min: 5000, max: 20000}}
  sp500-b2:
    data: [*sp500]
    models: [{name: sv, label: Prior B, prior: {mu: 0, phi_sigma: *pair-b}}]
    samplers: &method-b [{<<: [*b-printed, *fast-counts]}, {<<: [*b, *counts]}]
    quick: *main-result
  sp500-b3:
    data: [*sp500]
    models: [{name: sv, label: Prior B with a level, prior: {phi_sigma: *pair-b}}]
    samplers: *method-b
  sp500-c:
    data: [*sp500]
    models: [{name: sv, label: Prior C, prior: {mu: 0, phi_sigma: *pair-c}}]
    samplers: [{<<: [*c-printed, *twenty]}, {<<: [*c, *twenty]}]
  banks:
    data: [{label: Three banks, dataset: banks}]
    models: [{name: common-sv, label: Prior B, prior: {phi_sigma: *pair-b, beta2: flat}}]
    samplers: [{<<: [*b-printed, *twenty], start: {sigma2: 0.15}}, {<<: [*b, *twenty]}]
    # Flat priors leave the posterior improper as phi nears 1, so the reference starts in its main mode.
    verdict: {sampler: &main-mode {name: transport, start: {phi: 0.8, sigma: 0.8}}}
    quick: {verdict: {sampler: *main-mode, draws: 2500}}
  degeneracy:
    data: [{label: "Simulated, 200 dates", simulate: {length: 200, mu: 0, phi: 0.95, sigma2: 0.1}}]
    # The beta prior is the one for which section 3.1.3 draws phi by accept-reject.
    models: [{name: sv, label: Beta prior, prior: {phi: "beta(20, 1.5)", sigma2: "inverse-gamma(2.5, 0.25)"}}]
    samplers:
      - {<<: &pg {name: pg, interweave: false, updates: conjugate}, label: Plain particle Gibbs, backward: false,
         particles: [20, 200]}
      - {<<: [*pg, *twenty], label: Backward simulation}
      - {<<: [*a, *twenty], label: Ancestor sampling}
    draws: 30000
    quick: {draws: 8000}
  mixing:
    data: [*sp500, *simulated]
    models: [*prior-a]
    samplers:
      - {<<: [*a, *twenty]}
      - {<<: [*b, *twenty]}
      - {<<: [*b, *twenty], label: B exact with the thesis's step, proposals: 1, step_variance: 0.017,
         step_correlation: -0.25, quick: {draws: {ess: 60, min: 2000, max: 8000}}}
      - {<<: [*a, *twenty], label: A interwoven, interweave: true}
      - {<<: [*b, *twenty], label: B interwoven, interweave: true}
      - transport
    # No printed table needs the thesis's length here.
    draws: *decided
    quick: {draws: *roughly}

report:
  - title: The question
    text:
      - >-
        In a stochastic volatility model a return is exp(h/2) times normal noise, and the log variance h is an
        autoregression with level μ, persistence φ and shock variance σ². The two-parameter model fixes μ at 0.
        Particle Gibbs draws the path of h with a particle filter, and then the parameters given that path.
      - >-
        Method A draws φ and σ² one at a time, and mixes slowly. The thesis proposes to move them together by a
        random walk, with a fixed step (Method B) or an adaptive one (Method C), and reports far lower inefficiencies.
      - >-
        Its program listings for B and C, however, update φ and σ² from the first two values of h alone, so they draw
        nearly the prior. The exact forms use the whole path, and therefore need a much shorter step, which they fit
        to it. Tables and figures keep the thesis's numbering. Our simulated series have its parameters but not its
        random numbers.
    show:
      - {kind: contrast, sampler: B exact, against: A exact, where: {experiment: a-against-b}, parameters: [phi, sigma2],
         each: model, labels: {B exact: corrected Method B, A exact: Method A}}
      - kind: comparison
        name: answer
        main: true
        title: Methods A and B on the S&P 500, with 20 particles
        caption: >-
          Rows “in the thesis” quote Table 5.9 of Gong (2019), “as printed” runs its program listing, and “exact”
          corrects that. Only rows under one prior can be compared. One chain's inefficiency is uncertain by a fifth
          or more, so it differs from that of the chain in our Table 5.9.
        where: {experiment: [a-against-b, sp500-b2], particles: 20}
        rows: [model, sampler]
        parameters: [phi, sigma2]
        statistics: [inefficiency, worst_inefficiency, acceptance]
        printed:
          - [Prior A, A in the thesis, 32.918, 131.958, 131.958]
          - [Prior B, B in the thesis, 6.857, 9.367, 9.367, 0.3977]
      - {kind: series, name: figure-3-1, where: {experiment: sp500-a}, views: [level, values], first_level: 1186.19,
         unit: Return (%), title: "Figure 3.1: the S&P 500 and its daily log returns, 2005 to 2011"}
      - {kind: chains, name: figure-3-2, parameters: [phi, sigma2], where: {experiment: sp500-a, particles: 20},
         title: "Figure 3.2: draws, Method A, S&P 500"}
      - {<<: *states, name: figure-3-4, where: {experiment: sp500-a, particles: 20},
         title: "Figure 3.4: log variance, Method A, S&P 500"}
      - {<<: *contours, name: figure-3-3, where: {experiment: sp500-a, particles: 20},
         title: "Figure 3.3: φ and σ², Method A, S&P 500"}
      - kind: series
        name: figure-4-1
        title: "Figure 4.1: two models with different parameters and similar returns"
        caption: Model I has φ = 0.99 and σ = 0.15, and Model II has φ = 0.95 and σ = 0.38. Both are scaled by 0.1.
        unit: Return
        simulate: &two-models
          - {label: Model I, mu: -4.60517, phi: 0.99, sigma: 0.15, seed: 1}
          - {label: Model II, mu: -4.60517, phi: 0.95, sigma: 0.38, seed: 2}
      - {kind: series, name: figure-4-2, simulate: *two-models, views: acf-squares, across: 2,
         title: "Figure 4.2: autocorrelations of those series' squares, against both models' own"}

  - title: What cures the slow mixing
    text: >-
      Every sampler here is exact and aims at Method A's posterior. Interweaving draws σ a second time in each sweep,
      given the standardised path. The transport sampler, svlab's default, moves the parameters and the whole path
      together, and uses no particles.
    where: {experiment: mixing}
    show:
      - kind: comparison
        name: mixing
        title: Joint steps, interweaving and transport against Method A, with 20 particles
        rows: [data, sampler]
        parameters: [phi, sigma2]
        statistics: [inefficiency, acceptance, worst_ess_per_second, speed_up]
      - {kind: ranking, name: mixing-speed, title: Speed on the S&P 500, where: {data: S&P 500},
         parameters: [phi, sigma2]}
      - {kind: chains, name: mixing-autocorrelations, title: Autocorrelations of the draws on the S&P 500,
         where: {data: S&P 500}, parameters: [phi, sigma2], views: acf, lags: 300, across: 2}

  - title: Why ancestor sampling
    text:
      - >-
        Sequential importance sampling moves particles by the state equation and multiplies their weights by each
        return's density. Soon one particle has nearly all the weight. A particle filter resamples, which cures
        that, but then the particles share their early ancestors. This is path degeneracy.
      - >-
        Plain particle Gibbs (Algorithm 3) keeps its current path among the particles, so the shared ancestors are
        that path, and its early dates hardly ever change. Backward simulation and ancestor sampling (Algorithm 5)
        draw the ancestors afresh.
    where: {experiment: degeneracy}
    show:
      - {kind: degeneracy, name: weight-degeneracy, views: weights, particles: 200, dates: 200,
         title: Sequential importance sampling against the particle filter}
      - {kind: degeneracy, name: figure-2-1, views: ancestry, particles: 5, dates: 3,
         title: "Figure 2.1: ancestor indices, for 5 particles and 3 dates"}
      - {kind: degeneracy, name: path-degeneracy, views: ancestry, particles: 20, dates: 50,
         title: "Path degeneracy, for 20 particles and 50 dates"}
      - {kind: degeneracy, name: update-rates, views: updates, title: How often each date of the path changes}
      - kind: comparison
        name: particle-gibbs
        title: Plain particle Gibbs against backward simulation and ancestor sampling
        rows: [sampler, particles]
        parameters: [phi, sigma2, mu]
        statistics: [inefficiency, worst_ess_per_second]

  - title: The quasi-likelihood estimate
    text: >-
      Section 3.1.3 names an older method. It takes the log of a squared return for h plus normal noise, and
      maximises the Kalman filter's likelihood. The noise is far from normal, so the estimate is less precise.
    where: {experiment: sp500-a, sampler: A exact, particles: 20}
    labels: {Prior A: Method A}
    show:
      - {kind: estimates, name: quasi-likelihood, parameters: [phi, sigma],
         baselines: &qml {name: sv-qml, label: Quasi-likelihood, mean: zero},
         title: "Quasi-likelihood against Method A, S&P 500", caption: Method A fixes μ at 0.}
      - {kind: baseline-paths, name: quasi-likelihood-volatility, baselines: *qml,
         title: The Kalman filter's volatility against Method A's}

  - title: Methods A and B on a simulated series
    text: 1,000 returns from the two-parameter model with φ = 0.85 and σ² = 0.2. The two methods have different priors.
    where: {experiment: [simulated-a, simulated-b2]}
    show:
      - <<: *inefficiencies
        name: table-5-1
        title: "Table 5.1: inefficiencies of Methods A and B, simulated series"
        caption: >-
          Rows “in the thesis” quote Gong (2019), “as printed” runs its program listing, and “exact” corrects that.
          Methods A and B have different priors here, so B's lower inefficiency does not show that it is the better
          sampler. Under one prior the two mix alike.
        rows: [particles, model, sampler]
        parameters: [phi, sigma2]
        printed:
          - [10, Prior A, A in the thesis, 33.484, 61.244, 47.364]
          - [10, Prior B, B in the thesis, 7.526, 17.159, 12.342]
          - [20, Prior A, A in the thesis, 31.986, 56.802, 44.394]
          - [20, Prior B, B in the thesis, 7.514, "17.820", 12.667, 0.2527]
          - [50, Prior A, A in the thesis, 45.742, 77.387, 61.564]
          - [50, Prior B, B in the thesis, 7.463, "17.180", 12.322]
          - [100, Prior A, A in the thesis, 32.154, 57.931, 45.043]
          - [100, Prior B, B in the thesis, 7.615, "17.510", 12.562]
          - [200, Prior A, A in the thesis, 30.963, 52.564, 41.763]
          - [200, Prior B, B in the thesis, 7.012, 17.008, "12.010"]
          - [500, Prior A, A in the thesis, 40.881, 114.791, 77.836]
          - [500, Prior B, B in the thesis, 7.363, 15.298, "11.330"]
      - <<: *summary
        name: table-5-2
        title: "Table 5.2: φ, two parameters, simulated series"
        where: {experiment: simulated-b2}
        parameters: phi
        printed:
          - [10, B in the thesis, 0.876, 0.04593, 0.00027, 0.782, 0.961]
          - [20, B in the thesis, 0.875, "0.04620", 0.00027, 0.778, "0.960"]
          - [50, B in the thesis, 0.871, 0.04585, 0.00026, 0.778, 0.958]
          - [100, B in the thesis, 0.872, 0.04659, 0.00027, 0.777, 0.961]
          - [200, B in the thesis, 0.871, "0.04560", 0.00026, 0.777, 0.957]
          - [500, B in the thesis, 0.871, 0.04602, 0.00027, 0.782, "0.960"]
      - <<: *summary
        name: table-5-3
        title: "Table 5.3: σ², two parameters, simulated series"
        where: {experiment: simulated-b2}
        parameters: sigma2
        printed:
          - [10, B in the thesis, 0.148, "0.06330", 0.00037, 0.047, 0.293]
          - [20, B in the thesis, 0.157, 0.06794, 0.00039, 0.051, 0.312]
          - [50, B in the thesis, 0.163, 0.06861, "0.00040", 0.058, 0.322]
          - [100, B in the thesis, 0.172, 0.07068, 0.00041, "0.060", "0.330"]
          - [200, B in the thesis, 0.177, 0.07029, 0.00041, 0.068, 0.343]
          - [500, B in the thesis, 0.183, 0.07054, 0.00041, 0.067, 0.342]
      - {kind: chains, name: figure-5-1, parameters: [phi, sigma2], where: {experiment: simulated-b2, particles: 20},
         title: "Figure 5.1: draws, Method B, two parameters, simulated series"}
      - {<<: *states, name: figure-5-2, where: {experiment: simulated-b2, particles: 20},
         title: "Figure 5.2: log variance, Method B, two parameters, simulated series"}
      - {<<: *contours, name: figure-5-3, where: {experiment: simulated-b2, particles: 20},
         title: "Figure 5.3: φ and σ², Method B, two parameters, simulated series"}

  - title: Method B on a simulated series with a level
    text: 1,000 returns from the three-parameter model with φ = 0.85, σ² = 0.2 and μ = 0.1.
    where: {experiment: simulated-b3}
    show:
      - <<: *inefficiencies
        name: table-5-4
        title: "Table 5.4: inefficiencies of Method B, three parameters, simulated series"
        parameters: [phi, sigma2, mu]
        printed:
          - [10, B in the thesis, 6.661, 9.783, 0.982, 5.809]
          - [20, B in the thesis, 6.231, 9.513, 1.187, 5.643, 0.378]
          - [50, B in the thesis, 6.812, 12.526, 1.035, 6.791]
          - [100, B in the thesis, 6.829, 10.886, 1.156, "6.290"]
          - [200, B in the thesis, 6.434, 10.065, 0.973, 5.824]
          - [500, B in the thesis, 7.222, 9.988, 1.096, 6.102]
      - <<: *summary
        name: table-5-5
        title: "Table 5.5: φ, three parameters, simulated series"
        parameters: phi
        printed:
          - [10, B in the thesis, 0.855, 0.07071, 0.00041, 0.717, 0.987]
          - [20, B in the thesis, 0.855, "0.07080", 0.00041, 0.716, 0.995]
          - [50, B in the thesis, 0.855, 0.07329, 0.00042, 0.712, "1.010"]
          - [100, B in the thesis, 0.855, 0.07173, 0.00041, 0.717, 1.005]
          - [200, B in the thesis, 0.854, 0.07107, 0.00041, 0.715, 0.998]
          - [500, B in the thesis, 0.853, 0.07178, 0.00041, 0.716, 0.989]
      - <<: *summary
        name: table-5-6
        title: "Table 5.6: σ², three parameters, simulated series"
        parameters: sigma2
        printed:
          - [10, B in the thesis, 0.218, 0.09182, 0.00053, 0.072, 0.427]
          - [20, B in the thesis, 0.216, 0.08885, 0.00051, 0.072, 0.416]
          - [50, B in the thesis, 0.221, 0.09339, 0.00054, 0.071, "0.430"]
          - [100, B in the thesis, 0.218, 0.09179, 0.00053, 0.071, 0.427]
          - [200, B in the thesis, "0.220", "0.09140", 0.00053, 0.072, 0.426]
          - [500, B in the thesis, 0.222, 0.09169, 0.00053, 0.072, 0.424]
      - <<: *summary
        name: table-5-7
        title: "Table 5.7: μ, three parameters, simulated series"
        parameters: mu
        printed:
          - [10, B in the thesis, -0.004, 0.18209, 0.00105, -0.337, 0.317]
          - [20, B in the thesis, -0.003, 0.18757, 0.00108, -0.331, 0.323]
          - [50, B in the thesis, -0.002, 0.18917, 0.00109, -0.336, 0.325]
          - [100, B in the thesis, -0.004, 0.18386, 0.00106, -0.323, 0.303]
          - [200, B in the thesis, -0.003, 0.18542, 0.00107, -0.323, "0.320"]
          - [500, B in the thesis, -0.005, 0.18559, 0.00107, "-0.340", 0.311]
      - {kind: chains, name: figure-5-4, parameters: [phi, sigma2, mu], where: {particles: 20},
         title: "Figure 5.4: draws, Method B, three parameters, simulated series"}
      - {<<: *states, name: figure-5-5, where: {particles: 20},
         title: "Figure 5.5: log variance, Method B, three parameters, simulated series"}
      - {<<: *contours, name: figure-5-6, where: {particles: 20},
         title: "Figure 5.6: φ and σ², Method B, three parameters, simulated series"}

  - title: Method C on a simulated series
    where: {experiment: simulated-c}
    show:
      - <<: *estimates
        name: table-5-8
        title: "Table 5.8: Method C, three parameters, simulated series"
        caption: >-
          Rows “in the thesis” quote Gong (2019), “as printed” runs its program listing, and “exact” corrects that.
          The listing fixes its step size in the first sweep, so its acceptance rate depends on the seed.
        parameters: [phi, sigma2, mu]
        printed:
          - [phi, C in the thesis, 0.799, 0.26126, 0.00151, 0.335, 1.347, 21.475, null, null, 0.2081]
          - [sigma2, C in the thesis, 0.183, 0.17148, 0.00099, 0.013, 0.634, 42.265, null, null, 0.2081]
          - [mu, C in the thesis, -0.001, 0.14594, 0.00084, -0.221, 0.221, "1.030", null, null, 0.2081]
      - {kind: chains, name: figure-5-8, parameters: [phi, sigma2, mu],
         title: "Figure 5.8: draws, Method C, three parameters, simulated series"}
      - {<<: *states, name: figure-5-7,
         title: "Figure 5.7: log variance, Method C, three parameters, simulated series"}
      - {<<: *contours, name: figure-5-9,
         title: "Figure 5.9: φ and σ², Method C, three parameters, simulated series"}

  - title: Methods A and B on the S&P 500
    text: The two-parameter model on 1,721 daily returns. Table 5.9 is the thesis's main result.
    where: {experiment: [sp500-a, sp500-b2]}
    show:
      - {kind: contrast, sampler: B as printed, against: B exact, where: {experiment: sp500-b2, particles: 20},
         parameters: [phi, sigma2], each: model, labels: {B as printed: Method B as printed, B exact: corrected Method B}}
      - <<: *inefficiencies
        name: table-5-9
        title: "Table 5.9: inefficiencies of Methods A and B, S&P 500"
        rows: [particles, model, sampler]
        parameters: [phi, sigma2]
        printed:
          - [10, Prior A, A in the thesis, 27.848, 100.028, 63.938]
          - [10, Prior B, B in the thesis, 7.656, 10.048, 8.852]
          - [20, Prior A, A in the thesis, 32.918, 131.958, 82.438]
          - [20, Prior B, B in the thesis, 6.857, 9.367, 8.112, 0.3977]
          - [50, Prior A, A in the thesis, 26.595, 106.743, 66.669]
          - [50, Prior B, B in the thesis, 7.123, 10.174, 8.648]
          - [100, Prior A, A in the thesis, 29.606, 117.346, 73.476]
          - [100, Prior B, B in the thesis, 7.943, 10.542, 9.242]
          - [200, Prior A, A in the thesis, 18.982, 101.597, 60.289]
          - [200, Prior B, B in the thesis, 7.148, 9.818, 8.483]
          - [500, Prior A, A in the thesis, 22.622, 84.119, 53.371]
          - [500, Prior B, B in the thesis, 7.369, 9.624, 8.496]
      - <<: *summary
        name: table-5-10
        title: "Table 5.10: φ, two parameters, S&P 500"
        where: {experiment: sp500-b2}
        parameters: phi
        printed:
          - [10, B in the thesis, 0.931, 0.08469, 0.00049, 0.783, 1.111]
          - [20, B in the thesis, 0.932, 0.08379, 0.00048, 0.785, 1.111]
          - [50, B in the thesis, 0.933, 0.08475, 0.00049, 0.784, 1.114]
          - [100, B in the thesis, 0.929, 0.08394, 0.00048, 0.783, 1.109]
          - [200, B in the thesis, 0.931, 0.08339, 0.00048, 0.784, 1.109]
          - [500, B in the thesis, 0.929, 0.08233, 0.00048, 0.783, 1.106]
      - <<: *summary
        name: table-5-11
        title: "Table 5.11: σ², two parameters, S&P 500"
        where: {experiment: sp500-b2}
        parameters: sigma2
        printed:
          - [10, B in the thesis, 0.271, "0.10500", 0.00061, 0.099, 0.512]
          - [20, B in the thesis, 0.267, "0.10180", 0.00059, 0.097, 0.492]
          - [50, B in the thesis, 0.266, 0.10368, "0.00060", 0.095, 0.502]
          - [100, B in the thesis, 0.266, 0.10082, 0.00058, 0.099, 0.496]
          - [200, B in the thesis, 0.266, 0.10264, 0.00059, 0.095, 0.493]
          - [500, B in the thesis, 0.265, 0.10163, 0.00059, 0.093, 0.492]
      - {kind: chains, name: figure-5-10, parameters: [phi, sigma2], where: {experiment: sp500-b2, particles: 20},
         title: "Figure 5.10: draws, Method B, two parameters, S&P 500"}
      - {<<: *states, name: figure-5-11, where: {experiment: sp500-b2, particles: 20},
         title: "Figure 5.11: log variance, Method B, two parameters, S&P 500"}
      - {<<: *contours, name: figure-5-12, main: true, where: {experiment: sp500-b2, particles: 20},
         title: "Figure 5.12: φ and σ², Method B, two parameters, S&P 500"}
      - {kind: densities, name: prior-and-posterior, where: {experiment: sp500-b2, particles: 20}, across: 2,
         parameters: [phi, sigma2], title: "Method B against its prior, two parameters, S&P 500"}

  - title: Method B on the S&P 500 with a level
    where: {experiment: sp500-b3}
    show:
      - <<: *inefficiencies
        name: table-5-12
        title: "Table 5.12: inefficiencies of Method B, three parameters, S&P 500"
        parameters: [phi, sigma2, mu]
        printed:
          - [10, B in the thesis, 7.704, 9.688, 1.021, 6.138]
          - [20, B in the thesis, 8.102, 11.058, 1.117, 6.759, 0.4018]
          - [50, B in the thesis, 7.624, 10.897, 1.026, 6.516]
          - [100, B in the thesis, 7.302, 8.918, 1.002, 5.741]
          - [200, B in the thesis, "8.470", 10.687, 1.017, 6.724]
          - [500, B in the thesis, 8.248, 9.293, 0.977, 6.173]
      - <<: *summary
        name: table-5-13
        title: "Table 5.13: φ, three parameters, S&P 500"
        parameters: phi
        printed:
          - [10, B in the thesis, 0.933, 0.08563, 0.00049, 0.781, 1.116]
          - [20, B in the thesis, 0.932, 0.08368, 0.00048, 0.785, 1.113]
          - [50, B in the thesis, 0.931, 0.08447, 0.00049, "0.780", "1.110"]
          - [100, B in the thesis, 0.932, 0.08297, 0.00048, 0.786, 1.109]
          - [200, B in the thesis, 0.931, 0.08328, 0.00048, 0.785, "1.110"]
          - [500, B in the thesis, 0.931, 0.08411, 0.00049, 0.783, 1.109]
      - <<: *summary
        name: table-5-14
        title: "Table 5.14: σ², three parameters, S&P 500"
        parameters: sigma2
        printed:
          - [10, B in the thesis, 0.268, 0.10295, 0.00059, 0.097, 0.501]
          - [20, B in the thesis, 0.265, 0.10135, 0.00059, 0.098, 0.492]
          - [50, B in the thesis, 0.268, 0.10405, "0.00060", 0.097, 0.506]
          - [100, B in the thesis, 0.265, 0.10385, "0.00060", 0.094, 0.496]
          - [200, B in the thesis, 0.267, 0.10234, 0.00059, 0.098, 0.497]
          - [500, B in the thesis, 0.266, 0.10247, 0.00059, 0.095, 0.495]
      - <<: *summary
        name: table-5-15
        title: "Table 5.15: μ, three parameters, S&P 500"
        parameters: mu
        printed:
          - [10, B in the thesis, 0.003, 0.29867, 0.00172, "-0.590", 0.614]
          - [20, B in the thesis, 0.002, 0.29566, 0.00171, -0.594, 0.623]
          - [50, B in the thesis, 0.003, 0.29262, 0.00169, -0.586, 0.614]
          - [100, B in the thesis, 0.002, 0.29225, 0.00169, -0.593, 0.605]
          - [200, B in the thesis, 0.004, 0.29861, 0.00172, -0.593, 0.613]
          - [500, B in the thesis, "0.000", 0.30066, 0.00174, -0.645, 0.636]
      - {kind: chains, name: figure-5-13, parameters: [phi, sigma2, mu], where: {particles: 20},
         title: "Figure 5.13: draws, Method B, three parameters, S&P 500"}
      - {<<: *states, name: figure-5-14, where: {particles: 20},
         title: "Figure 5.14: log variance, Method B, three parameters, S&P 500"}
      - {<<: *contours, name: figure-5-15, where: {particles: 20},
         title: "Figure 5.15: φ and σ², Method B, three parameters, S&P 500"}

  - title: Method C on the S&P 500
    where: {experiment: sp500-c}
    show:
      - <<: *estimates
        name: table-5-16
        title: "Table 5.16: Method C, two parameters, S&P 500"
        parameters: [phi, sigma2]
        printed:
          - [phi, C in the thesis, 0.802, 0.27214, 0.00157, 0.319, 1.365, 17.037]
          - [sigma2, C in the thesis, 0.174, 0.16924, 0.00098, 0.012, "0.630", 21.347]
      - {kind: chains, name: figure-5-16, parameters: [phi, sigma2],
         title: "Figure 5.16: draws, Method C, two parameters, S&P 500"}
      - {<<: *states, name: figure-5-17,
         title: "Figure 5.17: log variance, Method C, two parameters, S&P 500"}
      - {<<: *contours, name: figure-5-18,
         title: "Figure 5.18: φ and σ², Method C, two parameters, S&P 500"}

  - title: Three banks with one volatility
    text: >-
      Bank of America (BoA), Citigroup (Citi) and JPMorgan (JPM) share one log variance, and each has a scale β of its
      own.
    where: {experiment: banks}
    labels: {boa: BoA, citi: Citi, jpm: JPM}
    show:
      - <<: *estimates
        name: table-5-17
        title: "Table 5.17: Method B, three banks"
        parameters: &five [phi, sigma2, beta_boa, beta_citi, beta_jpm]
        printed:
          - [phi, B in the thesis, 0.914, "0.08180", 0.00047, 0.769, 1.093, 8.342, null, null, 0.3602]
          - [sigma2, B in the thesis, 0.357, 0.11542, 0.00067, 0.157, "0.610", 17.229, null, null, 0.3602]
          - [beta_boa, B in the thesis, 2.357, 0.05905, 0.00034, 2.246, 2.478, "8.010", null, null, 0.3602]
          - [beta_citi, B in the thesis, 2.449, "0.06340", 0.00037, 2.331, 2.579, 8.783, null, null, 0.3602]
          - [beta_jpm, B in the thesis, 1.992, 0.04865, 0.00028, "1.900", 2.091, 6.988, null, null, 0.3602]
      - {kind: series, name: figure-5-19, unit: Return (%), title: "Figure 5.19: the banks' daily returns, 2007 to 2013"}
      - {kind: chains, name: figure-5-20, parameters: *five, title: "Figure 5.20: draws, Method B, three banks"}
      - {<<: *states, name: figure-5-21, paths: [h, volatility_boa, volatility_citi, volatility_jpm],
         panels: sampler, across: 2,
         title: "Figure 5.21: the common log variance and each bank's volatility"}

  - title: Figures for each number of particles
    text: The thesis's appendices, for Method B. The draws with 20 particles are shown above.
    show:
      - {<<: *each-count, name: appendix-a-1-draws, parameters: [phi, sigma2], fold: &simulated-b2 "A.1: two parameters, simulated series",
         where: {experiment: simulated-b2, particles: *others}, title: "Appendix A.1: draws of Method B"}
      - {<<: *all-states, name: appendix-a-1-states, fold: *simulated-b2, where: {experiment: simulated-b2},
         title: "Appendix A.1: log variance for each number of particles"}
      - {<<: *all-contours, name: appendix-a-1-contours, fold: *simulated-b2, where: {experiment: simulated-b2},
         title: "Appendix A.1: φ and σ² for each number of particles"}
      - {<<: *each-count, name: appendix-a-2-draws, parameters: [phi, sigma2, mu], fold: &simulated-b3 "A.2: three parameters, simulated series",
         where: {experiment: simulated-b3, particles: *others}, title: "Appendix A.2: draws of Method B"}
      - {<<: *all-states, name: appendix-a-2-states, fold: *simulated-b3, where: {experiment: simulated-b3},
         title: "Appendix A.2: log variance for each number of particles"}
      - {<<: *all-contours, name: appendix-a-2-contours, fold: *simulated-b3, where: {experiment: simulated-b3},
         title: "Appendix A.2: φ and σ² for each number of particles"}
      - {<<: *each-count, name: appendix-b-1-draws, parameters: [phi, sigma2], fold: &sp500-b2 "B.1: two parameters, S&P 500",
         where: {experiment: sp500-b2, particles: *others}, title: "Appendix B.1: draws of Method B"}
      - {<<: *all-states, name: appendix-b-1-states, fold: *sp500-b2, where: {experiment: sp500-b2},
         title: "Appendix B.1: log variance for each number of particles"}
      - {<<: *all-contours, name: appendix-b-1-contours, fold: *sp500-b2, where: {experiment: sp500-b2},
         title: "Appendix B.1: φ and σ² for each number of particles"}
      - {<<: *each-count, name: appendix-b-2-draws, parameters: [phi, sigma2, mu], fold: &sp500-b3 "B.2: three parameters, S&P 500",
         where: {experiment: sp500-b3, particles: *others}, title: "Appendix B.2: draws of Method B"}
      - {<<: *all-states, name: appendix-b-2-states, fold: *sp500-b3, where: {experiment: sp500-b3},
         title: "Appendix B.2: log variance for each number of particles"}
      - {<<: *all-contours, name: appendix-b-2-contours, fold: *sp500-b3, where: {experiment: sp500-b3},
         title: "Appendix B.2: φ and σ² for each number of particles"}

title: Stochastic volatility against GARCH, out of sample
description: >-
  Six models forecast each of the S&P 500's trading days up to November 2011 from the days before it alone:
  the last 500 at full scale, and 250 at quick scale. Both spans hold the fall of August 2011. Each stochastic
  volatility model has a GARCH counterpart: plain, with t errors, and with leverage.

data:
  - dataset: sp500
    label: S&P 500
models:
  - {name: sv, mean: constant}
  - {name: sv-t, mean: constant}
  - {name: sv-leverage, mean: constant}
  - garch
  - garch-t
  - gjr-garch
draws: 2000
burnin: 500
quick: {draws: 1000}

experiments:
  expanding:
    task: {name: backtest, dates: 500, refit_every: 1}
    quick:
      task: {name: backtest, dates: 250, refit_every: 125}
  rolling:
    task: {name: backtest, dates: 500, refit_every: 5, window: 750}
    quick: skip

report:
  - title: Forecasts of the next day
    text: >-
      A log score rewards the whole predictive density, and the value at risk only its lower tail. An expanding
      window fits all the days since January 2005. The full scale refits it daily, and adds a rolling window
      of three years that is refitted weekly.
    show:
      - {kind: backtest, each: experiment, against: garch}

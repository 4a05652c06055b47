data:
  - simulate: {length: 60, mu: 0, phi: 0.9, sigma: 0.4}
  - {dataset: sp500, from: 2008-09, to: 2008-11}
models: [sv-leverage]
draws: 100
burnin: 200
verdict: {chains: 1, draws: 200, burnin: 200}
report:
  - title: Risk
    show:
      - {kind: risk, name: risk, where: {length: null}, position: 1000000}

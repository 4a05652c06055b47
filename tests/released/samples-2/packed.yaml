data:
  - simulate: {length: 60, mu: 0, phi: 0.9, sigma: 0.4}
models: [sv]
samplers: [transport, asis]
draws: {ess: 20, min: 100, max: 400}
burnin: 200
pack: true
verdict: {chains: 1, draws: 200, burnin: 200}
report:
  - title: Estimates
    show:
      - {kind: estimates, name: estimates}

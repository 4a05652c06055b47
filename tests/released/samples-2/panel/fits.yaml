# Written by `svlab panel`, which replaces it.
data:
- panel:
  - ../prices.csv
  columns:
  - a
  - b
models:
- name: sv
seeds:
- 1
draws:
  ess: 30
  min: 100
  max: 3200
burnin: 300
verdict: false

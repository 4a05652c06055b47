# Override any of these with `snakemake --config key=value`. `svlab list keys` explains them.
studies: [gong, albrecht, single-site, tsay, league, particles, calibration, backtest, portfolio]
scale: quick
results: results
data: null
job_seconds: null
checkpoint_seconds: 60

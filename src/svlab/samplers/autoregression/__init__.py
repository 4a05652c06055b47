"""This package holds the Gibbs samplers of regressions with AR errors, gaps and additive outliers."""

SAMPLERS = {"ar-gibbs": "samplers:ARGibbs", "ar-single-site": "samplers:ARSingleSite"}

"""Gibbs samplers for regression with autoregressive errors, missing values and additive outliers."""

SAMPLERS = {"ar-gibbs": "samplers:ARGibbs", "ar-single-site": "samplers:ARSingleSite"}

"""This package forecasts dates that a model has not seen, and scores and tests those forecasts."""

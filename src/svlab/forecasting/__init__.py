"""Filters, forecasts, risk, residuals and backtests."""

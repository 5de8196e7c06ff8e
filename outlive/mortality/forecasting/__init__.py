"""Forecasts of death rates by age band, and their backtest."""

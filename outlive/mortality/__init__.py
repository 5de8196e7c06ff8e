"""The cause-of-death model, its estimation, forecasts and life tables."""

"""The parts of the backtest: its record of deaths, the cohorts that it values, and its scores."""

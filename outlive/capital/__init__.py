"""One-year capital, standard formulas, risk margins and the analysis of change."""

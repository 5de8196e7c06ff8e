"""What each preset sets, by dotted key."""

from typing import Any

_SCENARIOS = {
    "scenarios.neoplasms_down_25.causes": ["neoplasms"],
    "scenarios.neoplasms_down_25.change": -0.25,
    # An illustration, not a calibration to any one pandemic.
    "scenarios.pandemic.causes": ["infectious", "respiratory"],
    "scenarios.pandemic.change": 1.0,
    # The sizes of the Solvency II standard formula's life shocks, applied to one year.
    "scenarios.solvency_mortality_up_15.change": 0.15,
    "scenarios.solvency_longevity_down_20.change": -0.2,
    "scenarios.solvency_catastrophe.add": 0.0015,
}

PRESETS: dict[str, dict[str, Any]] = {
    "default": _SCENARIOS,
    "thesis": _SCENARIOS
    | {
        "example_book": "thesis",
        "exposure": "central",
        "icd.find": False,
        "model.first_year": 1987,
        "model.last_year": 2011,
        "model.estimate": "mcmc",
        "model.long_run.pooling": False,
        "model.shocks.find": False,
        "model.shocks.pandemic_years": [],
        "model.shocks.to_come": False,
        "forecast.model": "thesis",
        "life_table.first_year": 1971,
        "life_table.last_year": 2013,
        "life_table.year": 2013,
        "life_table.smoothing": False,
        "life_table.closure": "flat",
        "life_table.trend_reduction": "estimate",
        "valuation.rates": "band",
        "scenarios.neoplasms_down_25.infer_factor": True,
    },
}

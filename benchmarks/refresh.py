"""The fit and whole runs on the real files: python -m benchmarks.refresh DATA_FOLDER"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize

from benchmarks.timing import process_cost, race
from outlive.mortality.experience import select_experience
from outlive.mortality.likelihood import as_vector, derivatives, log_likelihood, with_vector
from outlive.mortality.mle import maximum_likelihood
from outlive.mortality.model import CauseModel
from outlive.mortality.moments import match_moments
from outlive.settings.keys import resolve
from tests.support import tables_from


def fit(folder: Path) -> None:
    tables, settings = tables_from(folder), resolve({"preset": "thesis"}).model
    experience = select_experience(tables.deaths, tables.population, settings)

    def with_scipy() -> float:
        start = match_moments(experience, settings.fixed_trend_reduction)

        def model(x: np.ndarray) -> CauseModel:
            return with_vector(start, np.append(x, start.reductions))

        return -optimize.minimize(
            lambda x: -log_likelihood(experience, model(x)),
            as_vector(start)[:-2],
            jac=lambda x: -derivatives(experience, model(x))[0][:-2],
            hess=lambda x: -derivatives(experience, model(x))[1][:-2, :-2],
            method="trust-exact",
        ).fun

    runners = {
        "outlive": lambda: (
            maximum_likelihood(experience, settings.fixed_trend_reduction).log_likelihood
        ),
        "scipy trust-exact": with_scipy,
    }
    print("Maximum likelihood, 362 parameters")
    with np.errstate(all="ignore"):
        times, results = race(runners, rounds=3)
    for name, seconds in times.items():
        print(f"  {name:<20}{seconds:7.2f} s, log-likelihood {results[name]:.3f}")


def runs(folder: Path) -> None:
    program = str(Path(sys.executable).with_name("outlive"))
    print("Whole runs, warm: median of three")
    for extra in ([], ["--preset", "thesis"]):
        with tempfile.TemporaryDirectory() as home:
            command = [program, "run", "--data", str(folder), "--home", home, *extra]
            seconds, gigabytes = np.median([process_cost(command) for _ in range(4)][1:], axis=0)
            print(f"  {' '.join(extra) or 'default':<20}{seconds:7.1f} s, {gigabytes:.2f} GB")
            if not extra:
                seconds, gigabytes = process_cost([program, "backtest", "--home", home])
                print(f"  {'its backtest, once':<20}{seconds:7.1f} s, {gigabytes:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    fit(Path(sys.argv[1]))
    runs(Path(sys.argv[1]))

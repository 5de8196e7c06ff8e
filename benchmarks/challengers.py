"""The age-period-cohort fits beside pystmomo's: python -m benchmarks.challengers OTHER_FOLDER

The folder holds england_wales_males.csv. The set-up is that of StMoMo's table 2, and both
log-likelihoods are computed here from the fitted probabilities.
"""

import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pystmomo as peer
from scipy.special import expit, xlog1py, xlogy

from benchmarks.timing import race
from outlive.mortality.forecasting.gapc import SPECIFICATIONS, fit_gapc
from tests.support import england_and_wales

FREE, ONE, LINE = peer.NonParametricAgeFun(), peer.ConstantAgeFun(), peer.LinearAgeFun()
# Its own RH has a free cohort loading, and it has no Plat. Its own APC and M7 apply constraints
# that change their fitted rates. So those four are given to it as specifications, with no
# constraints.
PEERS = {
    "lee_carter_poisson": peer.lc("logit"),
    "cbd": peer.cbd("logit"),
    "apc": peer.StMoMo("logit", True, (ONE,), ONE),
    "renshaw_haberman": peer.StMoMo("logit", True, (FREE,), ONE),
    "m7": peer.StMoMo("logit", False, (ONE, LINE, peer.QuadraticAgeFun()), ONE),
    "plat": peer.StMoMo("logit", True, (ONE, LINE), ONE),
}


def main(folder: Path) -> None:
    deaths, exposure, ages, years = england_and_wales(folder)
    initial, born = exposure + deaths / 2, years[:, None] - ages
    used = (born >= born.min() + 3) & (born <= born.max() - 3)

    def kernel(q: np.ndarray) -> float:
        return (xlogy(deaths[used], q) + xlog1py((initial - deaths)[used], -q)).sum()

    print(f"{'':<20}{'Outlive':>10}{'pystmomo':>10}{'ratio':>8}  log-likelihood over the peer's")
    for name, model in PEERS.items():
        spec = replace(SPECIFICATIONS[name], family="binomial")
        runners = {
            "ours": partial(fit_gapc, spec, deaths, exposure, ages, years, clip=3),
            "theirs": partial(model.fit, deaths.T, initial.T, ages, years, wxt=used.T * 1.0),
        }
        with warnings.catch_warnings(action="ignore"):
            times, fits = race(runners, rounds=1 if name == "renshaw_haberman" else 7)
        predictor = fits["ours"].layout.linearised(fits["ours"].top.point)[0]
        gain = kernel(expit(predictor)) - kernel(fits["theirs"].fitted_rates.T[used])
        ours, theirs = times.values()
        print(f"{name:<20}{ours:10.4f}{theirs:10.4f}{theirs / ours:8.1f}  {gain:+.3f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))

"""Deaths by single age, graduated from those by age band, for when none are published."""

import numpy as np
import polars as pl
from scipy.special import expit, logit

from outlive.arrays import Floats, Ints, axis, band_middles, to_array, to_frame
from outlive.mortality.trend import or_half
from outlive.names import SEXES

# Through childhood the rate falls about as 1/age, which no curve through the bands could show.
_CHILDHOOD = 10


def ungroup(deaths: pl.DataFrame, raw_population: pl.DataFrame) -> pl.DataFrame:
    """All-cause deaths and population by single age. Each band keeps its deaths exactly."""
    banded = (
        deaths.drop_nulls("age_from")
        .group_by("year", "sex", "age_from")
        .agg(pl.col("deaths").sort().sum())
    )
    years = np.intersect1d(banded["year"].to_numpy(), raw_population["year"].to_numpy())
    starts, ages = (np.unique(each["age_from"].to_numpy()) for each in (banded, raw_population))
    front = [axis("year", years), axis("sex", SEXES)]
    people = to_array(raw_population, "population", [*front, axis("age_from", ages)])
    by_age = split_bands(
        to_array(banded, "deaths", [*front, axis("age_from", starts)]), people, starts
    )
    return to_frame([*front, axis("age", ages)], deaths=by_age, population=people)


def split_bands(deaths: Floats, people: Floats, starts: Ints) -> Floats:
    """Deaths (…, bands) shared among single ages (…, ages from 0).

    The logit of the rate is a natural cubic spline with a knot in each band, so it is straight
    through the open one, as in Kannisto's law. The knots move until every band's deaths are met.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    ages, middles = np.arange(people.shape[-1]), band_middles(starts)
    spline = CubicSpline(middles, np.eye(len(starts)), bc_type="natural")
    inside = ages.clip(middles[0], middles[-1])
    basis = (spline(inside) + spline(inside, 1) * (ages - inside).clip(min=0)[:, None]).T
    shape = np.log(_CHILDHOOD / (ages + 0.1)).clip(min=0)
    wanted, exposed = or_half(deaths), np.maximum(people, 1e-9)
    knots = logit((wanted / np.add.reduceat(exposed, starts, axis=-1)).clip(max=0.9))
    for _ in range(60):
        expected = exposed * expit(knots @ basis + shape)
        totals = np.add.reduceat(expected, starts, axis=-1)
        knots += np.log(wanted / totals).clip(-1, 1)
    return expected * (deaths / totals)[..., np.searchsorted(starts, ages, side="right") - 1]

"""Where a year's instalments are put.

Payments are put at the start and the end of each year. An instalment within it is split between
the two so as to keep both its amount and its value.
"""

from collections.abc import Sequence

import numpy as np

from outlive.arrays import Floats

START, END = range(2)
# The second axis of the timing table. Annuities are in arrears unless a policy says otherwise.
OF_ANNUITY, OF_PREMIUM, IN_ADVANCE = range(3)
# Its last axis: what is put at the start and the end if the instalments need a life that survives
# the year; one that dies in it; and two that die in it apart.
SURVIVAL_START, SURVIVAL_END, DEATH_START, DEATH_END, TWO_DEATHS_START, TWO_DEATHS_END = range(6)

_LEAST_FORCE = 1e-12  # stands in for no interest, where the split of an instalment is 0/0


def timing_table(frequencies: Sequence[int], forces: Floats, premiums_in_advance: bool) -> Floats:
    """Return the table (frequencies, 3, T, 6) for 1 a year, at these yearly forces of interest."""
    table = np.empty((len(frequencies), IN_ADVANCE + 1, len(forces), TWO_DEATHS_END + 1))
    force = np.where(np.abs(forces) < _LEAST_FORCE, _LEAST_FORCE, forces)[:, None]
    for row, frequency in enumerate(frequencies):
        table[row, OF_ANNUITY] = _split_instalments(force, frequency, in_advance=False)
        table[row, OF_PREMIUM] = _split_instalments(force, frequency, premiums_in_advance)
        table[row, IN_ADVANCE] = _split_instalments(force, frequency, in_advance=True)
    return table


def _split_instalments(force: Floats, frequency: int, in_advance: bool) -> Floats:
    """Return one entry (T, 6) of the timing table, from the forces of interest (T, 1)."""
    times = (np.arange(1, frequency + 1) - in_advance) / frequency
    at_end = np.expm1(-force * times) / np.expm1(-force)
    still_alive = 1 - times  # of those who die in the year
    parts = [still_alive**deaths * part for deaths in range(3) for part in (1 - at_end, at_end)]
    return np.mean(parts, axis=2).T

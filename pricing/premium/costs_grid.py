"""The expected value of any function of a plan year's claims, for a million people at once."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from runtime.arrays import Floats, Ints
from training.components.cost_distribution import RATIOS, STEP

_MEANS = np.exp(STEP * np.arange(0, 370))
DOLLARS = RATIOS[1] * np.exp(STEP * np.arange(len(_MEANS) + len(RATIOS) - 2))
"""The claims at which a function is given: every product of a yearly mean on the grid and a ratio."""


@dataclass(frozen=True)
class People:
    """People's places on the grid."""

    kind: Floats
    """Their row of `CostDistribution.years`. One that is not whole is a blend of the two beside it."""
    pmpm: Floats
    """Their mean claims."""

    def __getitem__(self, rows: np.ndarray) -> "People":
        return People(self.kind[rows], self.pmpm[rows])

    def expect(self, years: Floats, values: Floats) -> Floats:
        """Give each person's expected sum, for one member month, of a function that has `values` at `DOLLARS`.

        The function is 0 where there are no claims.
        """
        # It is the share of the mean that is interpolated, so that the claims themselves come out exact.
        table = years[:, 1:] @ sliding_window_view(values, len(RATIOS) - 1).T / _MEANS
        row, down = between(self.kind, len(years))
        column, across = between(np.log(np.maximum(12 * self.pmpm, 1)) / STEP, len(_MEANS))
        upper, lower = (
            (1 - across) * table[each, column] + across * table[each, column + 1] for each in (row, row + 1)
        )
        return 12 * self.pmpm * ((1 - down) * upper + down * lower)


def between(place: Floats, size: int) -> tuple[Ints, Floats]:
    """Give the grid point before each place, and how far it is toward the next."""
    before = np.clip(place.astype(np.int64), 0, size - 2)
    return before, np.minimum(place - before, 1)


def passes(values: Floats, limit: float) -> Floats:
    """Give the share of each grid point's claims for which a rising function of them is over `limit`."""
    crossing = np.interp(limit, values, np.arange(len(values)), right=np.inf)
    return np.clip(np.arange(len(values)) - crossing + 0.5, 0, 1)

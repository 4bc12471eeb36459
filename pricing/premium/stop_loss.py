"""The distribution of a group's total cost, on which aggregate cover is priced."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import fft, sparse
from scipy.special import ndtr, ndtri

from pricing.premium.costs_grid import DOLLARS, People
from runtime.arrays import Floats, Ints
from training.components.cost_distribution import JOINER, RATIOS, STEP
from training.components.prediction_interval import INTERVAL

# The bounds on the doubt in a group's level, in logs, and the doubt of a price that has no range.
LEAST_DOUBT, MOST_DOUBT, USUAL_DOUBT = 0.03, 0.2, 0.1

_POINTS, _GROUPS_AT_ONCE = 1024, 250
# In standard deviations of a group's total: how far its grid reaches under the mean, its width, and the most that one
# person counts for on it.
_UNDER, _WIDTH, _LARGEST = 6, 32, 10


@dataclass(frozen=True)
class Totals:
    """Groups as sums of independent people, in cells of people who have one plan and about the same mean."""

    group: Ints
    """Each cell's group, in rising order."""
    plan: Ints
    trials: Floats
    """The number of people in each cell, counted once for each plan year."""
    chances: Floats
    """The chance that one of them has each of the claims in `DOLLARS[::2]`."""

    @classmethod
    def of(cls, people: People, plan: Ints, group: Ints, member_months: Floats, years: Floats, months: int) -> Self:
        """Sort people into cells. A group's dearest has one alone, since a cost that is known adds little risk."""
        joiner = people.kind == JOINER
        rank = pd.Series(people.pmpm).groupby([group, plan, joiner]).rank(method="first", ascending=False).to_numpy()
        band = np.where(joiner, 0, 1 + np.ceil(np.log(rank - 0.5) / np.log(3))).astype(np.int64)
        cell, cells = pd.factorize((group * (plan.max() + 1) + plan) * (band.max() + 1) + band, sort=True)
        cell_group, cell_plan = np.divmod(cells // (band.max() + 1), plan.max() + 1)
        # Each person is taken to the nearest point of a grid of kinds and means, and the totals are put right later.
        shift = np.clip(np.rint(np.log(np.maximum(12 * people.pmpm, 1)) / STEP), 0, len(DOLLARS) - len(RATIOS))
        place, places = pd.factorize(shift.astype(np.int64) * len(years) + np.rint(people.kind).astype(np.int64))
        expected = sparse.csr_matrix((member_months, (cell, place))) @ _shifted(years, places)
        pieces = np.bincount(cell, member_months * years.sum(axis=1)[np.rint(people.kind).astype(int)])
        enrolled = np.bincount(cell, ~joiner) * np.ceil(months / 12)
        trials = np.where(enrolled > 0, enrolled, np.maximum(np.ceil(pieces), 1))
        return cls(cell_group, cell_plan, trials, expected / np.maximum(trials, pieces)[:, None])

    def mean(self, kept: list[Floats]) -> Floats:
        """Give each group's expected total, if a year's claims in `DOLLARS` count as `kept` in each plan."""
        return np.bincount(self.group, self.trials * self._moment(kept, 1)).astype(float)

    def over(
        self, kept: list[Floats], fixed: Floats, expected: Floats, attachment: Floats, doubt: Floats
    ) -> tuple[Floats, Floats]:
        """Give the chance that each group's total passes its attachment, and the expected dollars by which it does.

        The total has a `fixed` part and the mean `expected`, and is multiplied by a lognormal level of spread `doubt`.
        """
        chance, cost = np.zeros((2, len(expected)))
        for rows, total, chances in self.distributions(kept, fixed, expected):
            spread, limit = np.maximum(doubt[rows, None], 1e-6), np.maximum(attachment[rows, None], 1e-9)
            score = np.log(np.maximum(total, 1e-12) / limit) / spread - spread / 2
            passing = chances * ndtr(score)
            beyond = expected[rows] - (chances * total).sum(axis=1)
            chance[rows] = passing.sum(axis=1)
            cost[rows] = (chances * total * ndtr(score + spread) - passing * limit).sum(axis=1) + beyond
        return np.clip(chance, 0, 1), np.maximum(cost, 0)

    def distributions(
        self, kept: list[Floats], fixed: Floats, expected: Floats
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        """Convolve the people of a few groups at a time, and yield those groups, a grid of totals and its chances.

        What the very largest claims add beyond the grid is left out, so its mean can be a little under `expected`.
        """
        mean, squares = self.mean(kept), self._moment(kept, 2) - self._moment(kept, 1) ** 2
        deviation = np.maximum(np.sqrt(np.bincount(self.group, self.trials * np.maximum(squares, 0))), 0.01)
        step, exact = deviation * _WIDTH / _POINTS, np.maximum(expected - fixed, 0) / np.maximum(mean, 1e-9)
        first = np.maximum(np.floor((mean - _UNDER * deviation) / step), -2).astype(np.int64)
        values = np.array(kept)[:, ::2]
        for start in range(0, len(mean), _GROUPS_AT_ONCE):
            rows = slice(start, start + _GROUPS_AT_ONCE)
            cells = slice(*np.searchsorted(self.group, [rows.start, rows.stop]))
            group = self.group[cells]
            steps = np.minimum(values[self.plan[cells]] / step[group, None], _POINTS * _LARGEST / _WIDTH)
            each = fft.rfft(_on_points(steps, self.chances[cells])) ** self.trials[cells, None]
            chances = fft.irfft(np.multiply.reduceat(each, np.flatnonzero(np.diff(group, prepend=-1))))
            # The transform wraps around, so a large group's grid need not begin at nothing.
            points = first[rows, None] + np.arange(_POINTS)
            total = fixed[rows, None] + points * (step * exact)[rows, None]
            yield rows, total, np.take_along_axis(chances, points % _POINTS, axis=1)

    def _moment(self, kept: list[Floats], power: int) -> Floats:
        by_plan = self.chances @ np.array(kept)[:, ::2].T ** power
        return by_plan[np.arange(len(self.plan)), self.plan]


def _shifted(years: Floats, places: Ints) -> Floats:
    """Give the plan years at each of `DOLLARS[::2]` of people of some kinds and means."""
    shift, kind = np.divmod(places, len(years))
    full = np.zeros((len(places), len(DOLLARS) + 1 - len(DOLLARS) % 2))
    np.put_along_axis(full, shift[:, None] + np.arange(len(RATIOS) - 1), years[kind, 1:], axis=1)
    halved, upward = full[:, ::2].copy(), 1 / (1 + np.exp(STEP))
    halved[:, :-1] += (1 - upward) * full[:, 1::2]
    halved[:, 1:] += upward * full[:, 1::2]
    return halved[:, : len(DOLLARS[::2])]


def _on_points(steps: Floats, chances: Floats) -> Floats:
    """Share each chance among the three nearest whole steps, so as to keep both its mean and its variance.

    Most costs are far under a large group's step, and sharing between two would add more variance than there is.
    """
    nearest = np.rint(steps).astype(np.int64)
    off, place = steps - nearest, (nearest + 1 + _POINTS * np.arange(len(steps))[:, None]).ravel()
    shares = {-1: off * (off - 1) / 2, 0: 1 - off**2, 1: off * (off + 1) / 2}
    points = sum(np.bincount(place + by, (chances * each).ravel(), _POINTS * len(steps)) for by, each in shares.items())
    rows = np.roll(np.reshape(points, (-1, _POINTS)), -1, axis=1)
    rows[:, 0] += 1 - chances.sum(axis=1)
    return rows


def level_doubt(
    totals: Totals, allowed: list[Floats], fixed: Floats, expected: Floats, low: Floats, high: Floats
) -> Floats:
    """Give the doubt in each group's level that widens its members' own chance to the quote's range.

    `low` and `high` are that range over the price, or NaN where there is none.
    """
    if np.isnan(high).all():
        return np.full(len(high), USUAL_DOUBT)
    own = np.zeros(len(expected))
    for rows, total, chances in totals.distributions(allowed, fixed, expected):
        under = np.maximum.accumulate(np.cumsum(chances, axis=1) - chances / 2, axis=1)
        ends = np.array([np.interp(INTERVAL, *each) for each in zip(under, total, strict=True)])
        own[rows] = np.diff(np.log(np.maximum(ends, 0.01)))[:, 0]
    quoted = np.log(np.maximum(high, 1e-9) / np.maximum(low, 1e-9))
    doubt = np.sqrt(np.maximum(quoted**2 - own**2, 0)) / np.ptp(ndtri(INTERVAL))
    return np.clip(np.nan_to_num(doubt, nan=USUAL_DOUBT), LEAST_DOUBT, MOST_DOUBT)

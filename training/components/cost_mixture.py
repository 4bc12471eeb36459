"""The shape of a person's cost over their mean: a mass at zero and four lognormals, which vary with level and exposure.

A person's *level* is the log of their predicted PMPM over the book's, or NaN for someone who has no prediction. Their
*exposure* is their months of cover.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_softmax, ndtr

from runtime.arrays import Floats

KNOTS = np.log([0.1, 0.25, 0.5, 1, 2, 5, 15, 50])
"""The levels between which each parameter is a straight line. Beyond the ends, the shape stays as it is there."""

_WEIGHTS, _CENTRES, _SPREADS = slice(0, 5), slice(5, 9), slice(9, 13)
# Before any data: the log odds of no cost and of each part, each part's median log ratio, and the log of its spread.
# The parts are slight, routine, serious and catastrophic years. The rows are the value for a full year at the book's
# level, its change with level, and its change with the log of exposure.
_PRIOR = np.array(
    [
        [-2.2, -1.2, 0.0, -1.2, -2.6, -2.4, -1.0, 0.3, 1.2, 0.1, -0.2, -0.2, 0.0],
        [-1.0, -0.2, 0.0, 0.2, 0.3, 0.0, 0.1, -0.1, -0.3, 0.0, -0.05, -0.05, -0.05],
        [-1.2, 0.0, 0.0, 0.3, 0.5, -0.5, -0.3, -0.5, -0.6, 0.0, 0.0, 0.0, 0.0],
    ]
)
# How far a book may stray from that, as a standard deviation of each parameter. The catastrophic part is held
# closest, since a small book has a handful of such years and the tail rests on it.
_LEEWAY = np.array([1.5, 1.0, 1.0, 1.0, 0.5, 1.0, 0.7, 0.5, 0.35, 0.3, 0.3, 0.25, 0.12])
# A book's departures from the prior are alike at levels that are nearer than this.
_REACH = 2.5
# A person counts for this much more for each average year's cost that they had. With none, the parts would all be
# spent on the many small years, and the tail would be whatever was left.
_BY_DOLLARS = 0.1
# The pull of the mean toward 1. Where a prediction is more than most years bear out, as with the flat charge for cost
# above the cap, this puts the rest into rare, dear years. Scaling afterwards would spread it over the ordinary ones.
_TO_MEAN = 3.0
_LEAST_SPREAD, _LEAST_MONTHS, _CELL, _ROUNDS = 0.1, 0.5, 0.2, 400


@dataclass(frozen=True)
class Mixture:
    """The fitted shape. Its mean is near 1, and whoever uses it scales it to be exact."""

    coefficients: list[list[float]]
    """A column for each parameter, and a row for each knot, for people with no prediction, and two for exposure."""

    def mean(self, level: Floats, months: Floats | float) -> Floats:
        return self._moments(level, months, np.zeros((len(level), 1)), 1)[1][:, 0]

    def over(self, level: Floats, months: Floats | float, ratios: Floats) -> tuple[Floats, Floats]:
        """Give each person's chance of passing each of their row of `ratios`, and their expected excess over it."""
        chance, mean = self._moments(level, months, ratios, 1)
        return chance, mean - ratios * chance

    def squared_excess(self, level: Floats, months: Floats, ratio: Floats) -> Floats:
        chance, mean, square = (each[:, 0] for each in self._moments(level, months, ratio[:, None], 2))
        return square - 2 * ratio * mean + ratio**2 * chance

    def _moments(self, level: Floats, months: Floats | float, ratios: Floats, highest: int) -> list[Floats]:
        """Give the moments of what lies above each ratio, from the zeroth to the `highest`."""
        linear = _design(level, np.broadcast_to(months, level.shape)) @ np.array(self.coefficients)
        log_weight, centre, spread = (each[..., None] for each in _parameters(linear))
        above = (centre - np.log(np.maximum(ratios[:, None], 1e-300))) / spread
        return [
            (np.exp(log_weight[:, 1:] + n * centre + (n * spread) ** 2 / 2) * ndtr(above + n * spread)).sum(axis=1)
            for n in range(highest + 1)
        ]

    def on_grid(self, level: Floats, months: float, ratios: Floats) -> Floats:
        """Give the chance of each of a person's row of rising `ratios`, of which the first is 0.

        What lies between two ratios is shared between them so that its mean is kept.
        """
        passing = -np.diff(self.over(level, months, ratios)[1]) / np.diff(ratios)
        return np.maximum(-np.diff(passing, prepend=1, append=0), 0)


def fit_mixture(level: Floats, months: Floats, ratio: Floats) -> Mixture:
    """Find the shape that best fits the prior and each person's actual over expected cost."""
    cells = _cells(level, months, ratio)
    design, count = _design(cells.level.to_numpy(), cells.months.to_numpy()), cells.people.to_numpy()
    log_ratio = cells.log_ratio.to_numpy()
    size = (np.exp(cells.level.fillna(0)) * cells.months / 12).to_numpy()
    start, precision = _prior()
    # In these units the loss curves about equally in every direction, and the search ends many times sooner.
    information = (design.T * count) @ design / 10
    units = np.array([np.linalg.inv(np.linalg.cholesky(information + precision / each**2)).T for each in _LEEWAY])

    def departure(point: Floats) -> Floats:
        return np.einsum("pij,pj->ip", units, point.reshape(len(_LEEWAY), -1))

    def loss(point: Floats) -> tuple[float, Floats]:
        away = departure(point)
        score, slopes = _score(design @ (start + away), log_ratio, size)
        pull = precision @ away / _LEEWAY**2
        gradient = pull - (design.T * count) @ slopes
        return (away * pull).sum() / 2 - count @ score, np.einsum("pij,ip->pj", units, gradient).ravel()

    best = minimize(loss, np.zeros(start.size), jac=True, method="L-BFGS-B", options={"maxiter": _ROUNDS, "ftol": 1e-8})
    return Mixture((start + departure(best.x)).round(6).tolist())


def _cells(level: Floats, months: Floats, ratio: Floats) -> pd.DataFrame:
    """Pool people who are nearly alike, so that the fit takes no longer on a million than on a hundred thousand."""
    log_ratio = np.log(np.where(ratio > 0, ratio, np.nan))
    people = pd.DataFrame({"level": level, "months": months, "log_ratio": log_ratio})
    keys = [np.round(each / _CELL) for each in (level, np.log(np.maximum(months, _LEAST_MONTHS)), log_ratio)]
    cells = people.groupby(keys, dropna=False)
    return cells.mean().assign(people=cells.size())


def _design(level: Floats, months: Floats) -> Floats:
    unscored, known = np.isnan(level), np.clip(np.nan_to_num(level), KNOTS[0], KNOTS[-1])
    knots = [np.interp(known, KNOTS, each) * ~unscored for each in np.eye(len(KNOTS))]
    exposure = np.log(np.maximum(months, _LEAST_MONTHS) / 12)
    return np.column_stack([*knots, unscored, exposure, exposure * known])


def _prior() -> tuple[Floats, Floats]:
    """Give the coefficients' prior mean, and the precision of a column of them whose leeway is 1."""
    at_book, by_level, by_exposure = _PRIOR
    # People of unknown health are mostly well, like members under the book's level, but their mean is the book's.
    unscored = at_book - 0.5 * by_level
    unscored[_CENTRES] += [-0.3, -0.3, -0.1, 0.0]
    mean = np.vstack([at_book + KNOTS[:, None] * by_level, unscored, by_exposure, 0 * by_exposure])
    places = np.append(KNOTS, -0.5)
    covariance = np.diag([*np.full(len(KNOTS), 0.02), 0.3, 0.15, 0.02])
    covariance[: len(places), : len(places)] += np.exp(-(((places[:, None] - places) / _REACH) ** 2) / 2)
    return mean, np.linalg.inv(covariance)


def _parameters(linear: Floats) -> tuple[Floats, Floats, Floats]:
    # No fit ends near these bounds, but a trial step far beyond them would overflow.
    weights, centres = np.clip(linear[:, _WEIGHTS], -50, 50), np.clip(linear[:, _CENTRES], -50, 50)
    return log_softmax(weights, axis=1), centres, _LEAST_SPREAD + np.exp(np.minimum(linear[:, _SPREADS], 2))


def _score(linear: Floats, log_ratio: Floats, size: Floats) -> tuple[Floats, Floats]:
    """Score each cell's parameters, and give the slope in each. `size` is its expected cost over the book's."""
    parameters = _parameters(linear)
    (likelihood, slopes), (mean, mean_slopes) = _likelihood(*parameters, log_ratio), _mean(*parameters)
    counts = 1 + _BY_DOLLARS * size * np.nan_to_num(np.exp(log_ratio))
    # A likelihood that is weighted by the outcome is unbiased only once the expected weight is taken off.
    charge = size * (_BY_DOLLARS * mean + _TO_MEAN * np.log(mean) ** 2 / 2)
    rising = size * (_BY_DOLLARS + _TO_MEAN * np.log(mean) / mean)
    return counts * likelihood - charge, counts[:, None] * slopes - rising[:, None] * mean_slopes


def _mean(log_weight: Floats, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    parts = np.exp(log_weight[:, 1:] + centre + spread**2 / 2)
    mean = parts.sum(axis=1)
    by_weight = np.pad(parts, ((0, 0), (1, 0))) - mean[:, None] * np.exp(log_weight)
    return mean, np.hstack([by_weight, parts, parts * spread * (spread - _LEAST_SPREAD)])


def _likelihood(log_weight: Floats, centre: Floats, spread: Floats, log_ratio: Floats) -> tuple[Floats, Floats]:
    """Compute each cell's log likelihood, and its slope in each parameter. A `log_ratio` of NaN is no cost."""
    nothing = np.isnan(log_ratio)[:, None]
    score = (np.nan_to_num(log_ratio)[:, None] - centre) / spread
    density = np.hstack([np.where(nothing, 0, -np.inf), np.where(nothing, -np.inf, -(score**2) / 2 - np.log(spread))])
    joint = log_weight + density
    top = joint.max(axis=1, keepdims=True)
    share = np.exp(joint - top)
    total = share.sum(axis=1, keepdims=True)
    share /= total
    own = share[:, 1:] / spread
    slopes = np.hstack([share - np.exp(log_weight), own * score, own * (score**2 - 1) * (spread - _LEAST_SPREAD)])
    return (top + np.log(total))[:, 0], slopes

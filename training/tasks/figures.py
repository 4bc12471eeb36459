"""Each forecast's figures, with intervals from resampling people."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, xlogy

from runtime.arrays import Floats, Ints
from training.tasks.ranking import Ranking, ranking_figures
from training.tasks.sample import Sample

RESAMPLES = 1_000
_MOST_BUNDLES = 1_000
_RANK_STEPS = 120
_LEAST = 1e-9


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float

    def excludes(self, value: float) -> bool:
        return not self.low <= value <= self.high


@dataclass(frozen=True)
class Resampled:
    """A figure, and what it was in each resample."""

    value: float
    draws: Floats

    def __sub__(self, other: "Resampled") -> "Resampled":
        return Resampled(self.value - other.value, self.draws - other.draws)

    def estimate(self) -> Estimate | None:
        """Give the figure with its percentile interval, or None if it has no meaning for these rows."""
        draws = self.draws[np.isfinite(self.draws)]
        if not np.isfinite(self.value) or not len(draws):
            return None
        # Rounded, so that a difference of rounding error between equal forecasts is not taken for a real one.
        value, low, high = (round(float(each), 12) + 0.0 for each in (self.value, *np.percentile(draws, [2.5, 97.5])))
        return Estimate(value, min(low, value), max(high, value))


class Resamples:
    """Resamples of a sample's people, with all their rows. Every forecast meets the same ones, so differences pair.

    Many people are first dealt at random into bundles, which are drawn in their place. The bundles are as independent
    as the people, so the spread is the same, and the work no longer grows with the rows.
    """

    def __init__(self, sample: Sample, random: np.random.Generator) -> None:
        self._bundles = min(sample.people, _MOST_BUNDLES)
        self._bundle = (random.permutation(sample.people) % self._bundles)[sample.person]
        drawn = random.multinomial(self._bundles, np.full(self._bundles, 1 / self._bundles), RESAMPLES)
        self._times = np.vstack([np.ones(self._bundles), drawn])

    def total(self, values: Floats) -> Floats:
        """Add up the rows' values: first in the sample itself, and then in each resample."""
        return self._times @ np.bincount(self._bundle, values, self._bundles)

    def totals(self, values: Floats, cell: Ints) -> Floats:
        """Do the same for each cell, along a second axis."""
        return self._times @ sparse.coo_array((values, (self._bundle, cell))).toarray()


def _first_and_rest(values: Floats) -> Resampled:
    return Resampled(float(values[0]), values[1:])


def order_figures(sample: Sample, ranking: Ranking, resamples: Resamples) -> dict[str, Resampled]:
    """Measure how well a forecast orders the rows.

    The figures are exact. Their spread is found with neighbouring scores pooled, and moved to lie about them.
    """
    yes_no, run = sample.kind == "yes_no", ranking.coarse(_RANK_STEPS)
    exact = ranking_figures(*ranking.totals(sample.label), yes_no)
    pooled = ranking_figures(resamples.totals(np.ones(len(run)), run), resamples.totals(sample.label, run), yes_no)
    return {
        name: Resampled(
            float(value),
            np.clip(
                pooled[name][1:] + value - pooled[name][0],
                -1 if name == "gini" else 0,
                np.inf if name.startswith("mean") else 1,
            ),
        )
        for name, value in exact.items()
    }


def predicted_over_actual(sample: Sample, predicted: Floats, resamples: Resamples) -> Resampled:
    with np.errstate(divide="ignore", invalid="ignore"):
        return _first_and_rest(resamples.total(predicted) / resamples.total(sample.label))


def error_figures(sample: Sample, predicted: Floats, resamples: Resamples) -> dict[str, Resampled]:
    """Measure the share of the deviance, and of the squared error, that a forecast removes from a constant's.

    The deviance is Poisson's for counts, and Tweedie's with power 1.5 for dollars.
    """
    label, total = sample.label, resamples.total
    rows, outcome = total(np.ones(len(label))), total(label)
    mean, floored = outcome / rows, np.maximum(predicted, _LEAST)
    with np.errstate(divide="ignore", invalid="ignore"):
        if sample.kind == "count":
            deviance = total(xlogy(label, label / floored) - label + floored)
            constant = total(xlogy(label, label)) - xlogy(outcome, mean)
        else:
            deviance = total((np.sqrt(label) - np.sqrt(floored)) ** 2 / np.sqrt(floored))
            constant = 2 * (rows * np.sqrt(mean) - total(np.sqrt(label)))
        return {
            "deviance_explained": _first_and_rest(1 - deviance / constant),
            "r2": _first_and_rest(1 - total((label - predicted) ** 2) / (total(label**2) - outcome * mean)),
        }


def calibration_slope(sample: Sample, predicted: Floats, resamples: Resamples) -> Resampled:
    """Regress the outcome on the predictions' log odds, or for counts and dollars on their logarithm.

    Each resample takes one Newton step from the fit. There is no slope for a constant, or if the fit runs off.
    """
    # Imported here, because executors import this package, and never evaluate.
    from sklearn.linear_model import LogisticRegression, PoissonRegressor

    yes_no, undefined = sample.kind == "yes_no", Resampled(np.nan, np.full(RESAMPLES, np.nan))
    link = logit(np.clip(predicted, _LEAST, 1 - _LEAST)) if yes_no else np.log(np.maximum(predicted, _LEAST))
    link -= link.mean()
    label = sample.label if yes_no else sample.label / sample.label.mean()
    had = link[label > 0]
    others = link[label == 0] if yes_no else link
    if link.std() < 1e-9 or had.min() >= others.max() or had.max() <= others.min():
        return undefined
    unit = link.std()
    link /= unit
    regression = LogisticRegression(C=np.inf) if yes_no else PoissonRegressor(alpha=0)
    with warnings.catch_warnings(action="ignore"):
        regression.set_params(solver="newton-cholesky", tol=1e-9).fit(link[:, None], label)
    slope = float(np.ravel(regression.coef_)[0])
    line = np.ravel(regression.intercept_)[0] + slope * link
    fitted = expit(line) if yes_no else np.exp(line)
    variance = fitted * (1 - fitted) if yes_no else fitted
    centred = link - np.average(link, weights=variance)
    steps = resamples.total(centred * (label - fitted))[1:] / (variance @ centred**2)
    return Resampled(slope / unit, (slope + steps) / unit)

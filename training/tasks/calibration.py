"""The step from a booster's raw score to a chance, a count or dollars, and the move of its level to a later date."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit, logit, logsumexp

from features.matrix.task_matrices import LabelKind
from runtime.arrays import Floats, Ints

_LEAST_CHANCE = 1e-9
_SLOPES = (0.1, 3.0)
# The priors' standard deviations on the link's scale. A booster that was stopped early has a slope near 1, and a book's
# rate or prices seldom move by more than a third between its training dates and its latest.
_SLOPE_SPREAD, _DRIFT_SPREAD = 0.25, 0.15
_WIDEST_SHIFT = 50.0


@dataclass(frozen=True)
class Calibration:
    """A rising line on the scale of the log odds, for a chance, or of the logarithm, for a count or dollars."""

    kind: LabelKind
    intercept: float
    slope: float

    def __call__(self, raw: Floats) -> Floats:
        line = self.intercept + self.slope * raw
        return _LEAST_CHANCE + (1 - 2 * _LEAST_CHANCE) * expit(line) if self.kind == "yes_no" else np.exp(line)

    def shifted(self, shift: float) -> "Calibration":
        return Calibration(self.kind, self.intercept + shift, self.slope)


def fit_calibration(kind: LabelKind, raw: Floats, label: Floats, person: Ints) -> Calibration:
    """Fit the line on held-out raw scores, so that the predictions add up to the labels.

    The slope is held towards 1, which matters only where the outcomes are few or the scores hardly differ.
    """

    def balanced(slope: float) -> Calibration:
        if kind != "yes_no":
            return Calibration(kind, float(np.log(label.sum()) - logsumexp(slope * raw)), slope)
        line, even = slope * raw, logit(label.mean())
        bounds = even - line.max() - 1, even - line.min() + 1
        return Calibration(kind, brentq(lambda start: expit(start + line).sum() - label.sum(), *bounds), slope)

    dispersion = _dispersion(kind, balanced(1)(raw), label, person)

    def loss(slope: float) -> float:
        line = balanced(slope).intercept + slope * raw
        misfit = ((np.logaddexp(0, line) if kind == "yes_no" else np.exp(line)) - label * line).sum()
        return float(misfit / dispersion + ((slope - 1) / _SLOPE_SPREAD) ** 2 / 2)

    return balanced(float(minimize_scalar(loss, bounds=_SLOPES, method="bounded", options={"xatol": 1e-4}).x))


def level_shift(calibration: Calibration, raw: Floats, label: Floats, person: Ints) -> float:
    """Find how far to move the line towards later rows' level: all the way on many outcomes, and little on a few.

    `raw` has a row of scores for each booster.
    """
    dispersion = _dispersion(calibration.kind, calibration(raw).mean(axis=0), label, person)

    def pull(shift: float) -> float:
        shortfall = label.sum() - calibration.shifted(shift)(raw).mean(axis=0).sum()
        return float(shortfall / dispersion - shift / _DRIFT_SPREAD**2)

    return float(brentq(pull, -_WIDEST_SHIFT, _WIDEST_SHIFT))


def _dispersion(kind: LabelKind, predicted: Floats, label: Floats, person: Ints) -> float:
    """Measure how many times more a total varies than one of independent yes-or-no or Poisson outcomes would.

    A person's errors are added up first, so that one with many rows, or one huge claim, is one piece of evidence.
    """
    variance = predicted * (1 - predicted) if kind == "yes_no" else predicted
    measured = (np.bincount(person, label - predicted) ** 2).sum() / variance.sum()
    return max(float(measured), 1.0)

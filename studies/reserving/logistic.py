"""Logistic regression, with its terms chosen by AIC."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit, logit

from runtime.arrays import Floats, Mask
from studies.reserving.newton import Loss, Optimum, independent_terms, minimise, prior_precision, with_intercept

# Wide enough to leave a well-measured effect alone. A level in which no claim stayed open then gets a small
# probability, where maximum likelihood gives it none.
_PRIOR_DEVIATION = 5.0
_AIC_PER_TERM = 2.0


def _log_loss(outcome: Mask, weights: Floats | float = 1.0) -> Loss:
    def loss(log_odds: Floats) -> tuple[float, Floats, Floats]:
        smaller_odds = np.exp(-np.abs(log_odds))
        losses = np.log1p(smaller_odds) + np.maximum(log_odds, 0) - outcome * log_odds
        chance = np.where(log_odds > 0, 1, smaller_odds) / (1 + smaller_odds)
        bend = smaller_odds / (1 + smaller_odds) ** 2
        return float(np.sum(weights * losses)), weights * (chance - outcome), weights * bend

    return loss


def _null_start(terms: int, outcome: Mask) -> Floats:
    return np.r_[logit(outcome.mean()), np.zeros(terms - 1)]


def step_aic(design: Floats, outcome: Mask) -> tuple[list[int], Optimum]:
    """Backward selection, as R's `stepAIC` does by default: the rows of `design` that stay, and their fit.

    The first row is the intercept.
    """
    loss, kept = _log_loss(outcome), independent_terms(design)
    fit = minimise(design[kept], loss, _null_start(len(kept), outcome))
    while drop := _cheapest_drop(design[kept], loss, fit):
        position, fit = drop
        del kept[position]
    return kept, fit


def _cheapest_drop(design: Floats, loss: Loss, fit: Optimum) -> tuple[int, Optimum] | None:
    covariance = fit.covariance
    wald = fit.coefficients**2 / np.diag(covariance)
    cheapest, least_cost = None, _AIC_PER_TERM
    for position in 1 + np.argsort(wald[1:], kind="stable"):
        # Wald's statistic approximates the deviance that a drop costs, so terms far behind need no refit.
        if wald[position] > 2 * least_cost + 0.05:
            break
        rest = np.delete(design, position, axis=0)
        adjusted = fit.coefficients - covariance[position] * fit.coefficients[position] / covariance[position, position]
        starts = [np.delete(start, position) for start in (adjusted, fit.coefficients)]
        smaller = minimise(rest, loss, starts[np.argmin([loss(start @ rest)[0] for start in starts])])
        if (cost := 2 * (smaller.loss - fit.loss)) < least_cost:
            cheapest, least_cost = (int(position), smaller), cost
    return cheapest


@dataclass(frozen=True)
class Logistic:
    names: list[str]
    """Of the intercept, and every candidate term."""
    kept: list[int]
    coefficients: Floats
    """Zero for a term that was dropped."""
    errors: Floats
    _design: Floats
    _outcome: Mask
    _ridge: Floats

    @classmethod
    def fit(cls, names: Sequence[str], terms: Floats, outcome: Mask) -> Self:
        design, names = with_intercept(terms), ["intercept", *names]
        coefficients, errors = np.zeros(len(design)), np.zeros(len(design))
        if outcome.all() or not outcome.any():
            coefficients[0] = np.inf if outcome.any() else -np.inf
            return cls(names, [], coefficients, errors, design[:0], outcome, np.zeros(0))
        kept, _ = step_aic(design, outcome)
        ridge = prior_precision(design[kept], _PRIOR_DEVIATION)
        fit = minimise(design[kept], _log_loss(outcome), _null_start(len(kept), outcome), ridge)
        coefficients[kept], errors[kept] = fit.coefficients, np.sqrt(np.diag(fit.covariance))
        return cls(names, kept, coefficients, errors, design[kept], outcome, ridge)

    def refit(self, weights: Floats) -> Self:
        """The same terms on the same rows, weighted."""
        if not self.kept:
            return self
        coefficients = self.coefficients.copy()
        loss = _log_loss(self._outcome, weights)
        coefficients[self.kept] = minimise(self._design, loss, coefficients[self.kept], self._ridge).coefficients
        return replace(self, coefficients=coefficients)

    def baseline(self, features: Floats) -> Floats:
        """The log odds from the intercept and the last terms, which do not change as a claim develops."""
        return self.coefficients[0] + features @ self.coefficients[len(self.coefficients) - features.shape[1] :]

    def probability(self, baseline: Floats, terms: Floats) -> Floats:
        return expit(baseline + self.coefficients[1 : 1 + len(terms)] @ terms)

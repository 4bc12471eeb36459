"""The three-population shift: members are reweighted by how much commoner their kind is in the new market."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from runtime.arrays import Floats, Mask
from runtime.errors import InputError
from studies.market.cells import People
from studies.market.logistic import fit_logistic
from studies.market.settings import Method

# A ceiling above 1 is needed only where the members outnumber their market, as when that is a sample.
_CEILINGS = (2, 10, 1000)


class NoOverlap(InputError):
    """The populations have too little in common for this method."""


@dataclass(frozen=True)
class Populations:
    members: People
    current: Floats
    """People by cell, as is `new`."""
    new: Floats

    @property
    def enrolment_rate(self) -> float:
        return float(self.members.count.sum() / self.current.sum())

    def unlisted(self, method: Method) -> Mask:
        """The cells with members of whom the current market shows no sign."""
        listed = self.current > 0 if method == "empirical" else self.members.cells.values_seen_in(self.current)
        return ~listed & (self.members.count > 0)

    def completed(self, method: Method) -> Floats:
        """The current market, with enough people in unlisted cells for them to enrol at the overall rate."""
        return np.where(self.unlisted(method), self.members.count / self.enrolment_rate, self.current)


@dataclass(frozen=True)
class Shift:
    """By cell."""

    weight: Floats
    """The new market's enrollees for each of today's members."""
    probability: Floats
    """That someone in the new market enrols."""
    fits: tuple[Floats, Floats] | None = None
    """The logistic method's coefficients, from which a refit starts."""


def ratio(above: Floats, below: Floats, otherwise: float = 0.0) -> Floats:
    return np.divide(above, below, out=np.full(len(above), otherwise), where=below > 0)


def shift_weights(populations: Populations, method: Method) -> Floats:
    if method == "empirical":
        return ratio(populations.new, populations.completed(method))
    return _odds(populations, None)[0]


def shift(populations: Populations, method: Method, near: Shift | None = None) -> Shift:
    if method == "empirical":
        probability = ratio(populations.members.count, populations.completed(method))
        return Shift(shift_weights(populations, method), probability)
    starts = near.fits if near and near.fits else (None, None)
    odds, market_fit = _odds(populations, starts[0])
    probability, enrolment_fit = _calibrate(populations, populations.members.count * odds, starts[1])
    return Shift(odds, probability, (market_fit, enrolment_fit))


def _odds(populations: Populations, start: Floats | None) -> tuple[Floats, Floats]:
    """Of belonging to the new market."""
    cells, current, new = populations.members.cells, populations.completed("logistic"), populations.new
    # A value that only one market has would send its coefficient to infinity.
    shared = cells.values_seen_in(current) & cells.values_seen_in(new)
    rows = np.flatnonzero(shared & (current + new > 0))
    design = cells.design[rows]
    fit = fit_logistic(design, (current + new)[rows], design.T @ new[rows], start)
    if fit is None:
        raise NoOverlap("The two markets have no kind of person in common. Check `demographics`.")
    return np.where(shared, np.exp(np.minimum(cells.design @ fit, 200)), 0.0), fit


def _calibrate(populations: Populations, enrollees: Floats, start: Floats | None) -> tuple[Floats, Floats]:
    """Probabilities under which the new market's enrollees match the reweighted members in every main effect.

    A linear cost model then has the same mean over both, so the individuals' predictions add up to the shift's mean.
    """
    cells = populations.members.cells
    covered = cells.values_seen_in(enrollees)
    rows = np.flatnonzero(covered & (populations.new > 0))
    design, people, totals = cells.design[rows], populations.new[rows], cells.design.T @ enrollees
    if len(rows):
        rate = max(1.0, totals[0] / people.sum())
        for ceiling in (1.0, *(rate * times for times in _CEILINGS)):
            fit = fit_logistic(design, ceiling * people, totals, start if ceiling == 1 else None)
            if fit is not None:
                return np.where(covered, ceiling * expit(cells.design @ fit), 0.0), fit
    raise NoOverlap(
        "No reweighting of the members by the logistic method resembles the new market. "
        "Use fewer `demographics`, wider bands, or `method: empirical`."
    )

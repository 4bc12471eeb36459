"""One segment's trends and completion factors, and what they say of any stretch of time."""

from dataclasses import dataclass, field, replace

import numpy as np

from runtime.arrays import Floats, Ints, Mask
from training.trend.completion import months_paid
from training.trend.settings import Assumptions

TRENDED_AS = {"medical": "medical", "pharmacy": "pharmacy", "capitation": "medical"}


@dataclass(frozen=True)
class Departures:
    """What each month had been paid at each lag, over what a normal month would have been.

    It is under 1 in a lull, in a backlog, and in the last months of claims that have no paid dates.
    """

    first_month: int
    ratios: Floats
    """A row for each month of service and a column for each lag."""

    def at(self, month: Ints, known: Floats) -> Floats:
        """Look up the months' ratios as of the moments `known`. A month outside the table has 1."""
        row, (months, lags) = month - self.first_month, self.ratios.shape
        inside, lag = (row >= 0) & (row < months), np.clip(known - month - 1, 0, lags - 1)
        row, whole = row * inside, lag.astype(np.int64)
        before, after = self.ratios[row, whole], self.ratios[row, np.minimum(whole + 1, lags - 1)]
        return np.where(inside, before + (lag - whole) * (after - before), 1.0)


@dataclass(frozen=True)
class TrendFit:
    """The index of monthly cost that a trend was fitted to, completed, beside the fitted line. It is only shown."""

    months: Ints
    observed: Floats
    line: Floats
    aside: Mask
    """The months that the fit left out."""


@dataclass(frozen=True)
class TrendAndCompletion:
    """A book's or a segment's annual trends and completion factors, and the mix of categories that combines them.

    A moment is a time in months since January 1970, as `runtime.dates.moments_of` gives it.
    """

    completion: dict[str, list[float]]
    """Each category's usual share paid by the end of the service month, of the next month, and so on."""
    trend: dict[str, float]
    trend_source: dict[str, str]
    trend_error: float
    """The doubt in the combined annual trend, as a standard deviation in logs."""
    mix: dict[str, float]
    """Each category's share of the last year's cost."""
    level_error: float = 0.0
    """The doubt in the latest level of cost, in the same terms."""
    steps: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    """Each category's lasting changes in cost, as the moment and the factor."""
    seasons: dict[str, list[float]] = field(default_factory=dict)
    """Each category's factor for each calendar month, with a mean of 1."""
    departures: dict[str, Departures] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What was set aside or assumed, in sentences for the reader of a quote."""
    fits: dict[str, TrendFit] = field(default_factory=dict)

    def overridden(self, assumptions: Assumptions) -> "TrendAndCompletion":
        """Return a copy in which the trends that the actuary gives replace the estimated ones."""
        given = assumptions.model_dump(include={"medical", "pharmacy"}, exclude_none=True)
        return replace(self, trend=self.trend | given, trend_source=self.trend_source | dict.fromkeys(given, "given"))

    def paid_share(
        self, first_month: Ints, months: int, known_month: Ints | int, category: str | None = None
    ) -> Floats:
        """Give the usual share of the cost of `months` months from `first_month` that is paid by `known_month`'s end.

        With no `category`, the categories are weighted by the mix.
        """
        if category is None:
            return np.sum(
                [share * self.paid_share(first_month, months, known_month, name) for name, share in self.mix.items()],
                axis=0,
            )
        factors = np.array(self.completion[category])
        lag = np.asarray(known_month - first_month)[..., None] - np.arange(months)
        return factors[np.clip(lag, 0, len(factors) - 1)].mean(axis=-1)

    def growth(self, months: Floats | Ints | float, category: str | None = None) -> Floats:
        """Compute the factor by which trend raises PMPM over this many months, for one category or for the mix."""
        if category is None:
            return np.sum([share * self.growth(months, name) for name, share in self.mix.items()], axis=0)
        return np.asarray((1 + self.trend[TRENDED_AS[category]]) ** (np.asarray(months) / 12))

    def level(self, start: Floats, end: Floats, category: str, *, seasonal: bool = True) -> Floats:
        """Give the normal cost between moments that lie within one month, on an arbitrary scale."""
        level = self.growth((start + end) / 2, category)
        for moment, factor in self.steps.get(category, []):
            level = level * (1 + (factor - 1) * np.clip((end - moment) / np.maximum(end - start, 1e-9), 0, 1))
        if seasonal and category in self.seasons:
            level = level * np.array(self.seasons[category])[start.astype(np.int64) % 12]
        return level

    def shown(self, start: Floats, end: Floats, known: Floats, category: str) -> Floats:
        """Give the share of that normal cost which is in the claims by the moment `known`."""
        oldest, newest = (months_paid(self.completion[category], known - each) for each in (start, end))
        share = (oldest - newest) / np.maximum(end - start, 1e-9)
        departures = self.departures.get(category)
        return share if departures is None else share * departures.at(start.astype(np.int64), known)

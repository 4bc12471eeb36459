"""A sample's results by score, age, sex and date, in cells that are large enough to show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from runtime.arrays import Floats, Ints
from training.tasks.figures import Estimate, Resamples, order_figures, predicted_over_actual
from training.tasks.ranking import TOP_PERCENTS, Ranking, ranking_figures
from training.tasks.sample import BASELINES, Sample
from training.tasks.small_cells import merged

_PERCENTS = (0, *TOP_PERCENTS, *range(20, 101, 10))
_AGES = (0, 18, 35, 45, 55, 65, 75)
_SEXES = ("female", "male", "unknown")
_MOST_DATES = 12


@dataclass(frozen=True)
class Band:
    """The rows from one percentage of the way down a forecast's order to another, with their means."""

    from_percent: int
    to_percent: int
    predicted: float
    actual: float


@dataclass(frozen=True)
class Subgroup:
    name: str
    rows: int
    actual: float
    predicted: float
    predicted_over_actual: Estimate | None
    order: Estimate | None
    """The model's AUC, or for counts and dollars its Gini."""
    baselines: dict[str, float | None]
    """The same figure for each baseline."""


@dataclass(frozen=True)
class Cut:
    """A division of rows into cells that have an order."""

    cell: Ints
    name_of: Callable[[Sequence[int]], str]
    """The name of some neighbouring cells, taken together."""


def score_bands(sample: Sample, predicted: Floats, ranking: Ranking) -> list[Band]:
    """Divide a forecast's order into deciles, with the top one cut at 1% and 5%, and join those that are too small.

    Capture, calibration and the curves all use these bands, so that none can be subtracted from another.
    """

    def rows_of(start: int, stop: int) -> tuple[Ints, Floats]:
        rows, weights = ranking.between(_PERCENTS[start] / 100, _PERCENTS[stop] / 100)
        # A band that lies within one block of tied scores shows the mean of the whole block.
        return rows, weights / weights.max()

    bands = []
    for start, stop in merged(len(_PERCENTS) - 1, lambda start, stop: sample.can_show(*rows_of(start, stop))):
        rows, weights = rows_of(start, stop)
        means = (float(np.average(values[rows], weights=weights)) for values in (predicted, sample.label))
        bands.append(Band(_PERCENTS[start], _PERCENTS[stop], *means))
    return bands


def by_age(age: Floats) -> Cut:
    unknown = len(_AGES)

    def name_of(cells: Sequence[int]) -> str:
        known = [cell for cell in cells if cell != unknown]
        if not known:
            return "Unknown"
        upper = " and over" if known[-1] + 1 == unknown else f" to {_AGES[known[-1] + 1] - 1}"
        return f"{_AGES[known[0]]}{upper}" + ", or unknown" * (unknown in cells)

    return Cut(np.where(np.isnan(age), unknown, np.digitize(age, _AGES[1:])), name_of)


def by_sex(sex: pd.Series) -> Cut:
    cell = np.select([sex == "female", sex == "male"], [0, 1], 2)
    return Cut(cell, lambda cells: " or ".join(_SEXES[cell] for cell in cells).capitalize())


def by_date(slice_date: pd.Series) -> Cut:
    """Cut by slice date, or by its year if there are many."""
    cell, dates = pd.factorize(slice_date, sort=True)
    names = [f"{date:%Y-%m-%d}" for date in dates]
    if len(dates) > _MOST_DATES:
        years, year = np.unique([date.year for date in dates], return_inverse=True)
        cell, names = year[cell], list(map(str, years))
    return Cut(cell, lambda cells: " to ".join(dict.fromkeys([names[cells[0]], names[cells[-1]]])))


def subgroups(sample: Sample, cut: Cut, random: np.random.Generator) -> list[Subgroup]:
    """Judge the model in each cell of a cut, after joining the cells that are too small to their neighbours."""
    present = np.unique(cut.cell).tolist()
    runs = merged(len(present), lambda start, stop: sample.can_show(np.isin(cut.cell, present[start:stop])))
    joined = [present[start:stop] for start, stop in runs]
    return [_subgroup(cut.name_of(cells), sample.where(np.isin(cut.cell, cells)), random) for cells in joined]


def order_measure(kind: str) -> str:
    """Name the figure by which forecasts of this kind are compared."""
    return "auc" if kind == "yes_no" else "gini"


def _subgroup(name: str, sample: Sample, random: np.random.Generator) -> Subgroup:
    resamples, predicted, measure = Resamples(sample, random), sample.predicted["model"], order_measure(sample.kind)

    def order_of(baseline: str) -> float | None:
        totals = Ranking.of(sample.predicted[baseline]).totals(sample.label)
        value = float(ranking_figures(*totals, sample.kind == "yes_no")[measure])
        return value if np.isfinite(value) else None

    return Subgroup(
        name,
        len(sample.label),
        float(sample.label.mean()),
        float(predicted.mean()),
        predicted_over_actual(sample, predicted, resamples).estimate(),
        order_figures(sample, Ranking.of(predicted), resamples)[measure].estimate(),
        {baseline: order_of(baseline) for baseline in BASELINES},
    )

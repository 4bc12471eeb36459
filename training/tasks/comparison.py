"""The model beside its baselines, on one set of rows."""

from dataclasses import dataclass

import numpy as np

from runtime.reports.page import Table, figure
from training.tasks.breakdowns import Band, score_bands
from training.tasks.figures import (
    Estimate,
    Resampled,
    Resamples,
    calibration_slope,
    error_figures,
    order_figures,
    predicted_over_actual,
)
from training.tasks.ranking import TOP_PERCENTS, Ranking
from training.tasks.sample import BASELINES, FORECASTS, Sample
from training.tasks.small_cells import FEWEST_PEOPLE, is_small

WITHHELD = "withheld"
MEAN_PATTERNS = {"yes_no": ".2%", "count": ".3f", "dollars": "$,.0f"}
MEASURES = {
    "auc": ("AUC", ".3f"),
    "average_precision": ("Average precision", ".3f"),
    "gini": ("Gini", ".3f"),
    "deviance_explained": ("Deviance explained", ".3f"),
    "r2": ("R²", ".3f"),
    "predicted_over_actual": ("Predicted over actual", ".2f"),
    "calibration_slope": ("Calibration slope", ".2f"),
    **{f"capture_top_{percent}": (f"Capture, top {percent}%", ".1%") for percent in TOP_PERCENTS},
    **{f"precision_top_{percent}": (f"Precision, top {percent}%", ".1%") for percent in TOP_PERCENTS},
    **{f"mean_top_{percent}": (f"Mean outcome, top {percent}%", "") for percent in TOP_PERCENTS},
}
"""Each figure's title and format. One with no format is in the outcome's own unit."""
_BEST_AT_ONE = ("predicted_over_actual", "calibration_slope")

Figures = dict[str, Estimate | None]
"""Figures by name. One is None if it has no meaning for the rows, and absent if it is withheld."""


@dataclass(frozen=True)
class Comparison:
    kind: str
    rows: int
    people: int
    people_with_outcome: int | None
    """None if it would reveal how few had none."""
    actual: float
    """The mean outcome of a row."""
    forecasts: dict[str, Figures]
    differences: dict[str, Figures]
    """The model's figures less each baseline's, in the same resamples."""
    bands: dict[str, list[Band]]

    def table(self, differences: bool = True) -> Table:
        """Tabulate the figures. With `differences`, the baselines' intervals give way to those of the model's lead."""
        header = ["Figure", "Model (95% interval)", *BASELINES.values()]
        header += [f"Model less {title.lower()}" for title in BASELINES.values() if differences]
        top = "precision" if self.kind == "yes_no" else "mean"
        rows = []
        for name, (title, pattern) in MEASURES.items():
            if name not in self.forecasts["model"] and not name.startswith(("capture", top)):
                continue
            pattern = pattern or MEAN_PATTERNS[self.kind]
            row = [title, _cell(self.forecasts["model"], name, pattern)]
            row += [_cell(self.forecasts[baseline], name, pattern, interval=False) for baseline in BASELINES]
            if differences:
                gaps = self.differences.values()
                row += ["" if name in _BEST_AT_ONE else _cell(each, name, pattern, signed=True) for each in gaps]
            rows.append(row)
        return Table(header, rows)


def with_interval(found: Estimate | None, pattern: str, signed: bool = False) -> str:
    """Format a figure and its interval.

    >>> with_interval(Estimate(1200, -35, 2400), "$,.0f", signed=True)
    '+$1,200 (-$35 to +$2,400)'
    """
    if found is None:
        return "-"
    ends = (found.value, found.low, found.high)
    return "{} ({} to {})".format(*(("-" if end < 0 else "+" * signed) + figure(abs(end), pattern) for end in ends))


def _cell(figures: Figures, name: str, pattern: str, interval: bool = True, signed: bool = False) -> str:
    if name not in figures:
        return WITHHELD
    text = with_interval(figures[name], pattern, signed)
    return text if interval else text.partition(" ")[0]


def compare(sample: Sample, random: np.random.Generator) -> Comparison:
    """Measure the model and the baselines on the same rows and the same resamples of their people."""
    resamples = Resamples(sample, random)
    measured, bands = {}, {}
    for forecast in FORECASTS:
        measured[forecast], bands[forecast] = _measure(sample, forecast, resamples)
    differences = {
        baseline: {
            name: (own - measured[baseline][name]).estimate()
            for name, own in measured["model"].items()
            if name in measured[baseline] and name not in _BEST_AT_ONE
        }
        for baseline in BASELINES
    }
    forecasts = {forecast: {name: each.estimate() for name, each in own.items()} for forecast, own in measured.items()}
    people, with_outcome = sample.people, sample.people_with_outcome
    counts = len(sample.label), people, None if is_small(people - with_outcome) else with_outcome
    return Comparison(sample.kind, *counts, float(sample.label.mean()), forecasts, differences, bands)


def _measure(sample: Sample, forecast: str, resamples: Resamples) -> tuple[dict[str, Resampled], list[Band]]:
    predicted = sample.predicted[forecast]
    ranking = Ranking.of(predicted)
    figures = order_figures(sample, ranking, resamples)
    if sample.kind != "yes_no":
        figures |= error_figures(sample, predicted, resamples)
    figures["predicted_over_actual"] = predicted_over_actual(sample, predicted, resamples)
    figures["calibration_slope"] = calibration_slope(sample, predicted, resamples)
    bands = score_bands(sample, predicted, ranking)
    # A rank describes nobody, so only a top share that is itself a handful of people is withheld.
    joined = set(TOP_PERCENTS) - {band.to_percent for band in bands}
    withheld = tuple(f"_top_{percent}" for percent in joined if sample.people * percent < 100 * FEWEST_PEOPLE)
    return {name: each for name, each in figures.items() if not name.endswith(withheld)}, bands

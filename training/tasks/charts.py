"""The report's charts. Each point is a band of scores that is large enough to show, and never a person."""

from typing import TYPE_CHECKING, Any

import numpy as np

from runtime.reports.charts import GREY, chart
from training.gbm.fit import Curves
from training.tasks.comparison import Comparison
from training.tasks.sample import FORECASTS

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

Chart = tuple[str, "Figure"]
_WIDEST_JOINED = 20
_MARKERS = dict(zip(FORECASTS, "os^", strict=True))
_CHANCE: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}


def _in_units(axis: "Axis", kind: str) -> None:
    patterns = {"yes_no": "{:g}%", "count": "{:g}", "dollars": r"\${:,.0f}"}
    axis.set_major_formatter(lambda value, _: patterns[kind].format(value * (100 if kind == "yes_no" else 1)))


def order_charts(compared: Comparison) -> list[Chart]:
    """Draw each forecast's capture, and for yes or no its precision against recall."""
    gains, gains_axes = chart("Capture", "Share of rows, from the highest score", "Share of the outcome")
    precision, precision_axes = chart("Precision and recall", "Recall (capture)", "Precision")
    for forecast, title in FORECASTS.items():
        bands = compared.bands[forecast]
        depth = np.array([0, *(band.to_percent / 100 for band in bands)])
        caught = np.cumsum(np.diff(depth) * [band.actual for band in bands])
        style: dict[str, Any] = {"label": title, "marker": _MARKERS[forecast], "markersize": 4}
        capture, hit_rate = np.append(0, caught / compared.actual), np.append(np.nan, caught / depth[1:])
        # A straight line across a wide band would make a good forecast look worse than a rival with more points.
        breaks = 1 + np.flatnonzero([band.to_percent - band.from_percent > _WIDEST_JOINED for band in bands])
        gains_axes.plot(*np.insert([depth, capture], breaks, np.nan, axis=1), **style)
        precision_axes.plot(*np.insert([capture, hit_rate], breaks, np.nan, axis=1), **style)
    gains_axes.plot([0, 1], [0, 1], label="Chance", **_CHANCE)
    precision_axes.plot([0, 1], [compared.actual] * 2, label="Chance", **_CHANCE)
    for axes in (gains_axes, precision_axes):
        axes.set(xlim=(0, 1.02), ylim=(0, 1.05 * axes.get_ylim()[1] if axes is precision_axes else 1.03))
        axes.legend(frameon=False)
        _in_units(axes.xaxis, "yes_no")
        _in_units(axes.yaxis, "yes_no")
    charts = [("Share of the outcome captured, by share of rows", gains), ("Precision against recall", precision)]
    return charts if compared.kind == "yes_no" else charts[:1]


def calibration_chart(compared: Comparison) -> Chart:
    """Draw each band's actual mean against its predicted one, on logarithmic axes if they lie far apart."""
    figure, axes = chart("Calibration", "Predicted", "Actual")
    drawn = []
    for forecast, title in FORECASTS.items():
        points = np.array([(band.predicted, band.actual) for band in compared.bands[forecast]])
        axes.plot(
            *points.T, label=title, marker=_MARKERS[forecast], markersize=4, linewidth=1.5 * (forecast == "model")
        )
        drawn += points.ravel().tolist()
    low, high = min(drawn), max(drawn)
    if high > 20 * low > 0:
        axes.set(xscale="log", yscale="log")
        axes.minorticks_off()
    else:
        low = 0
    axes.plot([low, high], [low, high], label="Perfect", **_CHANCE)
    axes.legend(frameon=False)
    _in_units(axes.xaxis, compared.kind)
    _in_units(axes.yaxis, compared.kind)
    return "Actual against predicted, by band of score", figure


def learning_chart(curves: Curves) -> Chart:
    figure, axes = chart("Learning curve", "Rounds", "Loss")
    for split, losses in curves.items():
        axes.plot(
            range(1, len(losses) + 1),
            losses,
            label="People it learnt from" if split == "train" else "People that stopped it",
        )
    axes.legend(frameon=False)
    return "Loss after each round", figure

"""The memorandum's account of the level of prices: the fit of trend, drift, and the sensitivities."""

from typing import TYPE_CHECKING

import numpy as np

from pricing.memorandum.outlook import Outlook
from runtime.reports.charts import BLUE, GREY, ORANGE, chart
from runtime.reports.page import Section, Table, figure
from training.trend.basis import Basis
from training.trend.curves import TrendFit
from training.trend.notes import named_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TREND = (
    "Trend is fitted to an index of monthly cost in which each group is compared only with itself, adjusted for age "
    "and sex, with each member's month capped. Seasons, lasting steps and abnormal months are fitted apart from it. "
    "The slope is grossed up for the cap, and blended with a prior by credibility. The charts are of the whole book, "
    "and their last months are mostly estimates of what is still to be paid."
)
_DRIFT = (
    "Members' predictions rise by themselves as their histories get dearer, and trend already holds that rise. Drift "
    "is the change in the same groups' mean prediction between the training slice date and today's. What trend and "
    "abnormal months can explain is taken out. Ageing stays in the prices, and so does the rest, which is taken for a "
    "change in health but could be one in coding or in the feed. Each quote measures drift again."
)


def trend_section(basis: Basis, future: Basis) -> Section:
    """Show the trends as estimated and as they will be quoted with, and the lines that were fitted."""
    rows = [
        [
            f"{segment or 'The book'}: {name}",
            curves.trend_source[name],
            f"{curves.mix[name] + (name == 'medical') * curves.mix['capitation']:.0%}",
            f"{trend:+.1%}",
            f"{quoted.trend[name]:+.1%}" + " (given)" * (quoted.trend_source[name] == "given"),
        ]
        for (segment, curves), quoted in zip(named_curves(basis).items(), named_curves(future).values(), strict=True)
        for name, trend in curves.trend.items()
        if curves.mix[name] or name == "medical"
    ]
    charts = [
        (f"{name.capitalize()} cost by month, and its fitted line", _trend_chart(name, fit))
        for name, fit in basis.book.fits.items()
        if name != "capitation" and basis.book.mix[name]
    ]
    doubt = f" One standard deviation of doubt in the book's annual trend is {100 * basis.book.trend_error:.1f} points."
    table = Table(["Cost", "Source", "Share of cost", "Annual trend", "For quoting"], rows, 2)
    return Section("The fit of trend", _TREND + doubt, table, charts)


def _trend_chart(name: str, fit: TrendFit) -> "Figure":
    drawing, axes = chart(
        f"{name.capitalize()} cost of continuing groups", y_label="Index, first month = 100", height=3.4
    )
    months, scale = fit.months.astype("datetime64[M]").astype("datetime64[D]"), 100 / fit.line[0]
    axes.plot(months, scale * fit.line, color=GREY, label="fitted, with seasons and steps")
    for label, colour, chosen in (("completed", BLUE, ~fit.aside), ("set aside", ORANGE, fit.aside)):
        if np.any(chosen):
            axes.scatter(months[chosen], scale * fit.observed[chosen], 18, colour, label=label, zorder=3)
    axes.legend(frameon=False)
    drawing.autofmt_xdate()
    return drawing


def drift_section(outlook: Outlook | str, basis: Basis, *, calibrated: bool) -> Section:
    if not calibrated:
        return Section("Drift", "The published recipe takes no drift out, and applies no trend.")
    if isinstance(outlook, str) or outlook.drifts is None:
        return Section("Drift", f"Not measured. {outlook if isinstance(outlook, str) else ''}")
    rows = []
    for segment in named_curves(basis):
        drift = outlook.drifts.segments.get(segment, outlook.drifts.book)
        parts = (drift.measured, drift.removed, drift.ageing, drift.health)
        shown = [f"{part - 1:+.1%}" if drift.groups else "not measured" for part in parts]
        rows.append([segment or "The book", f"{drift.groups:,}", *shown])
    return Section("Drift", _DRIFT, Table(["", "Groups", "In all", "Taken out", "Ageing", "Health"], rows))


def sensitivity_section(outlook: Outlook | str) -> Section:
    if isinstance(outlook, str):
        return Section("Sensitivities", f"Not computed. {outlook}")

    def change(share: float) -> str:
        return figure(round(share, 4) + 0.0, "+.2%")

    rows = [
        [
            each.name,
            change(each.price),
            f"{'-' if round(each.annual_dollars, -3) < 0 else '+'}${abs(round(each.annual_dollars, -3)):,.0f}",
            change(each.lowest),
            change(each.highest),
            change(each.actuarial),
        ]
        for each in outlook.sensitivities
    ]
    text = (
        f"The {outlook.groups:,} groups that are due and have experience were priced again with one thing changed at a "
        f"time, and the member model as it is. Their predicted cost is ${round(outlook.annual_cost, -3):,.0f} a year. "
        "Groups that a quote would hold or leave to community rating are among them. A fixed deductible makes paid "
        "cost move by more than allowed cost, and stop-loss by much more."
    )
    header = ["If", "The book's price", "A year", "Lowest group", "Highest group", "Actuarial rate"]
    return Section("Sensitivities", text, Table(header, rows))

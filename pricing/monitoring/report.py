"""The monthly review as a page: the champion, drift, and how past quotes are doing."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pricing.monitoring.champion_challenger import in_words
from pricing.monitoring.drift import SHIFTED, Drift
from pricing.monitoring.past_overrides import overrides_sections
from runtime.reports.charts import chart
from runtime.reports.page import Page, Section, Table, figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_FEATURES = 15


def history_table(kept: list[dict[str, Any]]) -> Table:
    """Tabulate the scores of each month's kept quotes, from the entries of `history_entry`."""
    patterns = {"groups": ",", "months": ".1f", "error": ".3f", "actuarial_error": ".3f", "level": "+.1%"}
    patterns |= {"green_actual_to_expected": ".2f", "in_range": ".0%"}
    rows = [
        [
            each["quotes"],
            *(str(each[name]) for name in ("model_version", "ldm_version")),
            f"{each['quoted']:,}",
            *(figure((each["scores"] or {}).get(name), pattern) for name, pattern in patterns.items()),
        ]
        for each in kept
    ]
    header = ["Quotes", "Model", "Records", "Quoted", "Begun", "Months", "Error", "Actuarial's", "Level", "Green A/E"]
    return Table([*header, "In range"], rows)


def drift_in_words(drift: Drift) -> str:
    found = drift.predictions
    return (
        f"{drift.features.shifted.sum():,} of the model's {len(drift.features):,} features have shifted. "
        f"The mean prediction is {found['mean_now'] / found['mean_then'] - 1:+.1%} from training's, which the "
        f"calibrated recipe takes out of the price, and their stability index is {found['stability_index']:.3f}."
    )


def _moves_chart(moves: pd.DataFrame) -> "Figure":
    picture, axes = chart("The new model's price against the champion's", "Difference, %", "Groups", 3)
    axes.hist(100 * moves.move.dropna(), bins=25)
    return picture


def _predictions_chart(found: dict[str, Any]) -> "Figure":
    picture, axes = chart("Members by predicted cost", "Tenth of the training members, cheapest first", "Members, %", 3)
    tenths = np.arange(1, len(found["shares_now"]) + 1)
    for offset, name, label in [(-0.2, "then", "In training"), (0.2, "now", "Now")]:
        axes.bar(tenths + offset, 100 * np.array(found[f"shares_{name}"]), 0.4, label=label)
    axes.set(xticks=tenths, ylim=(0, 1.25 * axes.get_ylim()[1]))
    axes.legend(frameon=False, ncols=2, loc="upper left")
    return picture


def _drift_section(drift: Drift) -> Section:
    shown = drift.features.head(_SHOWN_FEATURES)
    rows = [
        [each.label, f"{each.prevalence_then:.1%}", f"{each.prevalence_now:.1%}", f"{each.stability_index:.3f}"]
        for each in shown.itertuples()
    ]
    table = Table(
        ["Feature", "Members with it, then", "Now", "Stability index"],
        rows,
        1,
        ["warn" if each else "" for each in shown.shifted],
    )
    rule = (
        f" A feature has shifted if its index is over {SHIFTED:g}, or its share of members has halved or doubled "
        "beyond chance. Short windows shift with the season; a code that vanishes often means a change in the dump."
    )
    charts = [("Members by tenth of predicted cost, in training and now", _predictions_chart(drift.predictions))]
    return Section("Drift", drift_in_words(drift) + rule, table, charts)


def review_page(
    summary: dict[str, Any], moves: pd.DataFrame | None, drift: Drift | None, overrides: pd.DataFrame
) -> Page:
    verdict = summary["challenge"]
    charts = (
        [("How far each group's price would move", _moves_chart(moves))] if moves is not None and len(moves) else []
    )
    scoring = (
        "Each month's quotes against the cost paid so far, for the groups whose new year has begun. Prices are trended "
        "to those months and cut to the share that should be paid. Seasons are not allowed for, and a few months "
        "are mostly noise. Green A/E is the green groups' cost over the figure that they were compared with."
    )
    sections = [
        Section(
            "The champion",
            in_words(verdict) if verdict else "The last training had no champion to challenge.",
            charts=charts,
        ),
        *([_drift_section(drift)] if drift else []),
        Section("Past quotes", scoring, history_table(summary["history"])),
        *overrides_sections(overrides),
    ]
    headlines = {
        "Champion": f"Version {summary['champion']}",
        "Records": f"Version {summary['ldm_version']}",
        "Vocabulary from": summary["vocabulary_as_of"],
        "Features shifted": figure(summary["shifted_features"], ","),
    }
    return Page("Monthly review", f"On the data to {summary['as_of']}.", headlines, sections)

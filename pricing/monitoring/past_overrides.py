"""Underwriters' overrides, scored beside the suggestions that they replaced."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from runtime.reports.page import Section, Table, figure

_RENEWAL = ["group_id", "renewal_date"]
_DECISION = ["suggested_change", "override_change", "override_reason"]
_SHOWN = 25


def score_overrides(quoted: Sequence[pd.DataFrame], scores: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Set each override, and the suggestion, beside its group's cost so far.

    `quoted` has each kept set's groups, oldest first, and `scores` the same sets' rows from `score_history`. A renewal
    is quoted in several months, and only the last counts. A miss is the dollars charged less the cost.
    """
    decisions = [groups.reindex(columns=[*_RENEWAL, *_DECISION]).assign(kept=at) for at, groups in enumerate(quoted)]
    begun = [scored.assign(kept=at) for at, scored in enumerate(scores) if len(scored)]
    if not begun:
        return pd.DataFrame()
    last = pd.concat([each.astype({"override_reason": object}) for each in decisions])
    last = last.drop_duplicates(_RENEWAL, keep="last").dropna(subset="override_change")
    rows = pd.concat(begun).merge(last, on=[*_RENEWAL, "kept"], how="inner")
    expected, actual = rows.expected_pmpm * rows.member_months, rows.actual_pmpm * rows.member_months
    # A model with no skill suggests nothing, which leaves the figure as it was.
    suggested = (expected * (1 + rows.suggested_change.fillna(0)) - actual).round(2)
    overridden = (expected * (1 + rows.override_change) - actual).round(2)
    gain = (suggested.abs() - overridden.abs()).round(2)
    return rows[["quotes", *_RENEWAL, "months", "member_months", *_DECISION]].assign(
        actual_dollars=actual.round(2),
        suggestion_miss_dollars=suggested,
        override_miss_dollars=overridden,
        closer=np.select([gain > 0, gain < 0], ["override", "suggestion"], "neither"),
        closer_by_dollars=gain.abs(),
    )


def summarise_overrides(scored: pd.DataFrame) -> dict[str, Any] | None:
    """Add up the rows of `score_overrides`, or return None if there are none."""
    if scored.empty:
        return None
    return {
        "scored": len(scored),
        **{
            name: {
                "closer": int((scored.closer == name).sum()),
                "error_dollars": round(float(scored[f"{name}_miss_dollars"].abs().sum()), 2),
                "margin_dollars": round(float(scored[f"{name}_miss_dollars"].sum()), 2),
            }
            for name in ("override", "suggestion")
        },
    }


def overrides_in_words(summary: dict[str, Any]) -> str:
    """Say how the overrides have done, from the result of `summarise_overrides`."""
    own, suggested = summary["override"], summary["suggestion"]
    errors, margins = (
        [figure(each[name], "$,.0f") for each in (own, suggested)] for name in ("error_dollars", "margin_dollars")
    )
    return (
        f"Overrides scored: {summary['scored']:,}. The override came closer to actual cost in {own['closer']:,}, and "
        f"the suggestion in {suggested['closer']:,}. The overrides missed by {errors[0]} in all, and the suggestions "
        f"by {errors[1]}. They leave margins of {margins[0]} and {margins[1]}."
    )


def overrides_sections(scored: pd.DataFrame) -> list[Section]:
    """Lay out the overrides that made most difference. The page goes to MLflow, so their free text stays off it."""
    if (summary := summarise_overrides(scored)) is None:
        return []
    rows = [
        [
            row.group_id,
            str(row.renewal_date),
            row.closer.capitalize(),
            str(row.months),
            *(figure(change, "+.1%") for change in (row.suggested_change, row.override_change)),
            *(
                figure(dollars, "$,.0f")
                for dollars in (row.actual_dollars, row.suggestion_miss_dollars, row.override_miss_dollars)
            ),
        ]
        for row in scored.nlargest(_SHOWN, "closer_by_dollars").itertuples()
    ]
    header = ["Group", "Renewal", "Closer", "Months", "Suggested", "Override", "Cost so far", "Suggestion's miss"]
    note = (
        " A miss is the figure compared with, once changed, less the cost so far. Only groups that renewed are scored, "
        "so an override that kept a group gets no credit for it. overrides.csv has them all, with their reasons."
    )
    return [Section("Overrides", overrides_in_words(summary) + note, Table([*header, "Override's miss"], rows, 3))]

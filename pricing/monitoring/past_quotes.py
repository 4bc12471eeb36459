"""Every month's quotes, kept, and scored against the cost that has since arrived."""

import re
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from ldm import Records
from pricing.premium.files import CLAIMANTS
from pricing.quote.control_totals import measure_months
from pricing.quote.files import StoredQuotes, open_quotes
from runtime.dates import moments_of, months_of
from runtime.workspace import MANIFEST, Workspace
from training.metrics import scores_of
from training.trend.basis import Basis, Span

HISTORY = "history"
# Kept for years, so it must not hold anyone whom `forget` would have to find.
_NOT_KEPT = ("members.parquet", CLAIMANTS, MANIFEST)


def kept_quotes(history: Workspace) -> list[StoredQuotes]:
    """Open every set of quotes in the history, oldest first.

    A month that was quoted again has `2024-08.2` after `2024-08`.
    """
    entries = history.root.iterdir() if history.root.exists() else ()
    found = [re.fullmatch(r"(\d{4}-\d\d)(?:\.(\d+))?", entry.name) for entry in entries]
    names = sorted((match[1], int(match[2] or 1), match[0]) for match in found if match)
    return [open_quotes(history, name) for _, _, name in names]


def keep(quotes: StoredQuotes, history: Workspace) -> StoredQuotes:
    """Copy the quotes into the history, without their members, unless they are already their month's latest.

    Nothing that was kept is ever replaced.
    """
    month = f"{quotes.manifest.as_of:%Y-%m}"
    same_month = [each for each in kept_quotes(history) if each.folder.name.startswith(month)]
    if same_month and same_month[-1].manifest == quotes.manifest:
        return same_month[-1]
    name = f"{month}.{int(same_month[-1].folder.name[8:] or 1) + 1}" if same_month else month
    with history.publish(name) as folder:
        folder.mkdir()
        for file in [*(each.name for each in quotes.folder.iterdir() if each.name not in _NOT_KEPT), MANIFEST]:
            (folder / file).write_bytes((quotes.folder / file).read_bytes())
    return open_quotes(history, name)


def score_quotes(
    quotes: pd.DataFrame, months: pd.DataFrame, basis: Basis, last_month: int, projection_months: int
) -> pd.DataFrame:
    """Set each quote beside its group's cost so far, for the groups whose projection period has begun.

    `months` has each group's cost by month, as paid. The price is for the whole period's middle and for full payment.
    It is brought to each month, and cut to the share that should be paid by now.
    """
    quotes = quotes.dropna(subset="predicted_pmpm")
    # A renewal in the middle of a month is scored from the next, up to the last month that is wholly within it.
    partial = (pd.to_datetime(quotes.renewal_date).dt.day > 1).to_numpy()
    rows = quotes.filter(["group_id", "segment", "renewal_date"])
    rows = rows.assign(start=months_of(quotes.renewal_date), partial=partial).merge(months)
    rows = rows[
        (rows.month >= rows.start + rows.partial)
        & (rows.month < rows.start + projection_months)
        & (rows.member_months > 0)
    ]
    month, whole = rows.month.to_numpy(), Span(moments_of(rows.renewal_date) + projection_months, projection_months)
    # The usual share, so that a lull counts against a quote instead of being allowed for.
    paid = basis.each(rows, lambda curves: curves.paid_share(month, 1, last_month))
    factor = basis.growth(rows, whole, Span(month + 1.0, 1)) * paid
    sums = (
        rows.assign(due=factor * rows.member_months, months=1)
        .groupby("group_id")[["months", "member_months", "cost", "due"]]
        .sum()
    )
    scored = quotes.merge(sums.rename(columns={"member_months": "exposure"}).reset_index())
    to_date, actual = scored.due / scored.exposure, scored.cost / scored.exposure
    # The range is for a whole year's cost, which varies less than a few months' does.
    ended = (months_of(scored.renewal_date) + projection_months - 1 <= last_month) & scored.low_pmpm.notna()
    return pd.DataFrame(
        {
            **scored[["group_id", "renewal_date", "light", "months"]],
            "member_months": scored.exposure,
            "quoted_pmpm": scored.predicted_pmpm,
            **{f"{name}_pmpm": scored[f"{name}_pmpm"] * to_date for name in ("predicted", "actuarial", "expected")},
            "actual_pmpm": actual,
            "in_range": actual.between(scored.low_pmpm * to_date, scored.high_pmpm * to_date)
            .astype("boolean")
            .where(ended),
        }
    )


def summarise(scored: pd.DataFrame) -> dict[str, Any]:
    """Reduce the rows of `score_quotes` to a few figures, such as the errors and the share of groups in range."""
    actual, months = scored.actual_pmpm.to_numpy(), scored.member_months.to_numpy()
    model, actuarial = (
        scores_of(scored[f"{name}_pmpm"].to_numpy(), actual, months) for name in ("predicted", "actuarial")
    )
    green = scored[scored.light == "green"]
    expected = green.expected_pmpm @ green.member_months
    return {
        "groups": len(scored),
        "months": float(np.average(scored.months, weights=months)),
        "error": model["normalised_mae"],
        "actuarial_error": actuarial["normalised_mae"],
        "level": model["level"],
        "green_actual_to_expected": float(green.actual_pmpm @ green.member_months / expected) if expected > 0 else None,
        "in_range": float(scored.in_range.mean()) if scored.in_range.notna().any() else None,
    }


def score_history(
    spark: SparkSession, records: Records, kept: list[StoredQuotes], basis: Basis, as_of: date
) -> list[pd.DataFrame]:
    """Score each month's kept quotes against the cost paid by `as_of`, measured as those quotes measured it."""
    # Only whole months are scored.
    last = int(months_of(as_of + timedelta(1))) - 1
    groups, costs, scores = [each.groups() for each in kept], {}, []
    months = range(min([last, *(int(months_of(each.renewal_date).min()) for each in groups)]), last + 1)
    for quotes, rows in zip(kept, groups, strict=True):
        cost_basis, periods = quotes.manifest.config["cost_basis"], quotes.manifest.config["periods"]
        if (measure := (cost_basis, periods["enrolled_on_day"])) not in costs:
            costs[measure] = measure_months(spark, records, cost_basis, months, as_of, periods["enrolled_on_day"])
        scored = score_quotes(rows, costs[measure], basis, last, periods["projection_months"])
        scored.insert(0, "quotes", quotes.folder.name)
        scores.append(scored)
    return scores


def history_entry(quotes: StoredQuotes, scored: pd.DataFrame) -> dict[str, Any]:
    """Summarise one month's quotes and their scores, for `summary.json`."""
    return {
        "quotes": quotes.folder.name,
        "model_version": quotes.manifest.model.version,
        "ldm_version": quotes.manifest.ldm_version,
        "quoted": len(quotes.groups()),
        "scores": summarise(scored) if len(scored) else None,
    }

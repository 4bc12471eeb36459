"""Each feature's prevalence and importance, and how it differs between people with the outcome and without."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from features.matrix.streaming import Streamed
from features.matrix.task_matrices import LabelKind
from runtime.arrays import Floats, Ints, Mask
from runtime.reports.page import Page, Section, Widget
from training.tasks.small_cells import FEWEST_PEOPLE, is_small

BlocksOf = Callable[[Streamed, Callable[[sparse.csr_matrix], Any]], Iterable[tuple[Ints, Any]]]
_FILES_AT_ONCE = 64


@dataclass(frozen=True)
class FeatureSummary:
    """The vocabulary's figures, in falling order of importance. A figure that is withheld is missing."""

    table: pd.DataFrame
    groups: tuple[str, str]
    """What to call the people with the outcome, and those without."""
    people: int | None
    people_with_outcome: int | None


def describe_features(
    blocks_of: BlocksOf, values: Streamed, rows: pd.DataFrame, kind: LabelKind, vocabulary: pa.Table, importance: Floats
) -> FeatureSummary:
    """Count who has each feature, reading `values` a block at a time. `rows` has each row's `member_id` and `label`.

    A person counts once, on one of their dates, and has a feature if it is not zero.
    """
    chosen = _one_row_each(pd.factorize(rows["member_id"])[0], np.random.default_rng(0))
    label = rows["label"].to_numpy(np.float64)
    threshold, groups = _contrast(kind, label[chosen])
    sides: list[Mask] = [chosen & (label > threshold), chosen & (label <= threshold)]
    sizes = np.array([[side.sum()] for side in sides])
    have, totals = np.stack([_column_totals(blocks_of, values.rows(side)) for side in sides], axis=1)
    everyone, people = int(sizes.sum()), have.sum(axis=0)
    no_total = is_small(people) | is_small(everyone - people) | is_small(everyone)
    # The four cells stand or fall together, since any one of them and the totals would give the other three.
    no_split = no_total | (is_small(have) | is_small(sizes - have) | (sizes < FEWEST_PEOPLE)).any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.where(no_split, np.nan, have / sizes)
        # A mean needs only enough people who have the feature: it does not say how few lack it.
        means = np.where(no_split & (have < FEWEST_PEOPLE).any(axis=0), np.nan, totals / have)
    table = vocabulary.select(["name", "label", "family"]).to_pandas()
    table["importance"] = (importance / (importance.sum() or 1)).round(6)
    table["people"] = pd.Series(people).mask(no_total).astype("Int64")
    table["prevalence"] = np.where(no_total, np.nan, people / max(everyone, 1)).round(6)
    table["share_with_outcome"], table["share_without_outcome"] = shares.round(6)
    table["difference"] = (shares[0] - shares[1]).round(6)
    # Exact means of two features that differ by one person would give that person's value.
    table["mean_with_outcome"], table["mean_without_outcome"] = (list(map(_two_figures, side)) for side in means)
    table = table.sort_values(["importance", "people", "name"], ascending=[False, False, True], ignore_index=True)
    with_outcome = None if is_small(sizes).any() else int(sizes[0, 0])
    return FeatureSummary(table, groups, None if is_small(everyone) else everyone, with_outcome)


def _one_row_each(person: Ints, random: np.random.Generator) -> Mask:
    """Mark one row of each person, at random. Their last row would not do: it is the one before they died or left."""
    shuffled = random.permutation(len(person))
    chosen = np.zeros(len(person), bool)
    chosen[shuffled[~pd.Series(person[shuffled]).duplicated().to_numpy()]] = True
    return chosen


def _two_figures(value: float) -> float:
    return float(f"{value:.2g}")


def _contrast(kind: LabelKind, label: Floats) -> tuple[float, tuple[str, str]]:
    """Choose the label above which a person has the outcome, and name the two sides: for amounts, the top tenth."""
    if kind == "yes_no":
        return 0, ("With the outcome", "Without the outcome")
    threshold = _two_figures(float(np.quantile(label, 0.9, method="lower")))
    if threshold >= label.max():
        threshold = _two_figures(label[label < label.max()].max(initial=0))
    if kind == "dollars":
        threshold = round(threshold)
        return threshold, (f"Outcome over ${threshold:,}", f"Outcome of ${threshold:,} or less")
    count = int(threshold)
    return count, (f"Outcome of {count + 1:,} or more", f"Outcome of {count:,}" + " or less" * (count > 0))


def _column_totals(blocks_of: BlocksOf, values: Streamed) -> Floats:
    """Count the rows that have each column, and add up their values."""
    totals = np.zeros((2, values.width))
    # Workers send back all their blocks' results together, so they are given only some of the files at a time.
    for start in range(0, len(values.parts), _FILES_AT_ONCE):
        some = replace(values, parts=values.parts[start : start + _FILES_AT_ONCE])
        for _, (columns, found) in blocks_of(some, _block_totals):
            totals[:, columns] += found
    return totals


def _block_totals(block: sparse.csr_matrix) -> tuple[Ints, Floats]:
    present = np.isfinite(block.data) & (block.data != 0)
    indices = block.indices[present]
    totals = np.array([np.bincount(indices), np.bincount(indices, block.data[present])], np.float64)
    columns = np.flatnonzero(totals[0])
    return columns, totals[:, columns]


def features_page(task: str, summary: FeatureSummary) -> Page:
    """Make the page on which the vocabulary is searched and sorted."""
    table = summary.table.drop(columns="family")
    columns = {name: values.astype(object).where(values.notna(), None).tolist() for name, values in table.items()}
    counts = {"People": summary.people, summary.groups[0]: summary.people_with_outcome}
    headlines = {"Features": f"{len(table):,}", "Used by the model": f"{(table['importance'] > 0).sum():,}"}
    headlines |= {name: "withheld" if count is None else f"{count:,}" for name, count in counts.items()}
    lead = (
        "These are the people that the model learnt from. "
        "Each counts once, on one of their slice dates, and has a feature if it is not zero. Importance is the "
        "feature's share of the model's gain. A difference is an association, not a cause. A dot marks a figure that "
        f"is withheld, because it would reveal a count of 1 to {FEWEST_PEOPLE - 1} people."
    )
    widget = Widget("training.tasks", "features", {"groups": summary.groups, "columns": columns})
    return Page(f"Features of {task}", lead, headlines, [Section("The vocabulary", widget=widget)])

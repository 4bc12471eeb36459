"""Spend on each drug, and on the claims whose price is to change: by group, and from one year to the next."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession
from scipy import sparse

from features.cohorts.aggregate import scan_sums
from features.cohorts.schedule import Schedule
from features.cohorts.selection import select_cohort
from features.timeline.point_in_time import FeatureSpec
from features.timeline.record_batch import (
    BASE_FIELDS,
    CATEGORIES,
    CODE_FIELDS,
    CODED_FIELDS,
    COST_KINDS,
    KIND_FIELDS,
    RecordBatchArrays,
)
from ldm import Records
from ldm.codes.normalize import normalize_code
from pricing.drivers.drug_names import describe_drug
from runtime.arrays import Floats, Ints, run_starts

_KEYS = {"groups": 4, "book": 3, "years": 3, "matched": 2}
# A shorter spell's cost, taken as a rate, is mostly noise.
_LEAST_MONTHS = 6


@dataclass(frozen=True)
class ItemUse:
    """The spend on each item: by group, for the whole book, and from one year to the next.

    An item is a `kind`, a `name` and a `category`. The kinds are `drug`, `all`, and `scaled`, whose name has a 1 for
    each of the wanted names that its claims answer to and a 0 for the rest.
    """

    groups: pd.DataFrame
    """The experience `cost` of each group's members on each item, and how many of them are `users`."""
    book: pd.DataFrame
    """The whole book's experience `cost` on each item."""
    years: pd.DataFrame
    """Sums over training members, weighted by months, of PMPM before (`x`) and after (`y`): x, y, xx and xy."""
    weight: float
    """The sum of those weights."""
    matched: dict[str, list[str]]
    """The drugs or the care setting that each wanted name picked out."""


def measure_items(
    spark: SparkSession | None,
    records: Records,
    schedules: dict[str, Schedule],
    spec: FeatureSpec,
    wanted: Sequence[str],
) -> ItemUse:
    """Scan the records for the spend on each drug, and on the claims that the `wanted` names pick out.

    `schedules` has the renewal dates of `quote`, for the spend by group; of `book`, for the whole book's; and of
    `train`, for the spend from one year to the next.
    """

    def sums(batch: pa.RecordBatch) -> Iterator[tuple[str, pa.Table]]:
        history = RecordBatchArrays(batch, spec.cost_basis)
        items, by_claim, matched = _items(history, spec, wanted)
        yield "matched", matched
        for matrix_name, schedule in schedules.items():
            yield from _sums(history, matrix_name, schedule, items, by_claim)

    field_paths = list(dict.fromkeys([*BASE_FIELDS, *KIND_FIELDS, *CODE_FIELDS, f"claims.{spec.cost_basis}_amount"]))
    found = {
        kind: table.to_pandas()
        for kind, table in scan_sums(spark, records, field_paths, sums, _KEYS, CODED_FIELDS).items()
    }
    matched = {name: sorted(found["matched"].found[found["matched"].wanted == name]) for name in wanted}
    return ItemUse(found["groups"], found["book"], found["years"], float(found["weight"].weight.sum()), matched)


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _answers_to(wanted: str, aliases: Sequence[str]) -> bool:
    """Say whether a wanted name or NDC matches any of a drug's aliases.

    Whole words are matched, so that `metformin` finds metformin hydrochloride, and `statin` does not find nystatin.
    """
    if product := re.fullmatch(r"(\d{4,5})-(\d{3,4})", wanted):
        wanted = product[1].zfill(5) + product[2].zfill(4)
    elif re.fullmatch(r"\d+-\d+-\d+", wanted):
        wanted = normalize_code("NDC", wanted)
    return any(f" {_words(wanted)} " in f" {_words(alias)} " for alias in aliases)


def _items(
    history: RecordBatchArrays, spec: FeatureSpec, wanted: Sequence[str]
) -> tuple[pa.Table, sparse.csr_array, pa.Table]:
    """List the batch's items, each claim's dollars in each, and what the wanted names matched."""
    codes, claims = history.codes, len(history.served)
    ndcs = np.flatnonzero(codes.within(["NDC"]))
    drugs = [describe_drug(codes.codes[at], spec.catalogue) for at in ndcs]
    terms = np.flatnonzero(codes.within(["NDC"])[codes.on_claims])
    fill = history.claim_of_term[terms]
    first = run_starts(fill)
    drug = np.full(claims, -1)
    drug[fill[first]] = np.searchsorted(ndcs, codes.index[terms[first]])

    signature, matched = np.zeros(claims, np.int64), set[tuple[str, str]]()
    for position, name in enumerate(wanted):
        if (kind := _words(name).replace(" ", "_")) in COST_KINDS:
            hit = history.cost_kind == COST_KINDS.index(kind)
            matched.add((name, kind))
        else:
            hits = [_answers_to(name, each.aliases) for each in drugs]
            hit = np.array([*hits, False])[drug]
            matched |= {(name, each.name) for each, is_hit in zip(drugs, hits, strict=True) if is_hit}
        signature |= hit.astype(np.int64) << position
    signatures, scaled = np.unique(signature, return_inverse=True)
    drug_names, named = np.unique(np.array([each.name for each in drugs], object), return_inverse=True)
    labels = [("all", "")] + [("drug", name) for name in drug_names]
    labels += [("scaled", f"{each:0{len(wanted)}b}"[::-1]) for each in signatures]
    with_drug, everyone = np.flatnonzero(drug >= 0), np.arange(claims)
    claim = np.concatenate([everyone, with_drug, everyone])
    label = np.concatenate([0 * everyone, 1 + named[drug[with_drug]], 1 + len(drug_names) + scaled])
    shape = (claims, len(labels) * len(CATEGORIES))
    by_claim = sparse.csr_array(
        (history.cents[claim] / 100, (claim, label * len(CATEGORIES) + history.category[claim])), shape
    )
    items = pd.DataFrame(
        [(*each, category) for each in labels for category in CATEGORIES], columns=["kind", "name", "category"]
    )
    pairs = {key: pa.array([pair[at] for pair in matched], pa.string()) for at, key in enumerate(("wanted", "found"))}
    return (
        pa.Table.from_pandas(items).replace_schema_metadata(),
        by_claim,
        pa.table({**pairs, "batches": np.ones(len(matched))}),
    )


def _sums(
    history: RecordBatchArrays, matrix_name: str, schedule: Schedule, items: pa.Table, by_claim: sparse.csr_array
) -> Iterator[tuple[str, pa.Table]]:
    cohort = select_cohort(history, schedule, np.iinfo(np.int32).max if matrix_name == "train" else None)
    names = cohort.rows["group_id"].combine_chunks().dictionary_encode()
    group, days = names.indices.to_numpy(), schedule.days(names.dictionary.to_pylist())
    # Each claim beside each row of its member, for the claims that the row's own group covered.
    covered = np.flatnonzero(history.claim_segment >= 0)
    own_group = pd.Index(history.groups).get_indexer(names.dictionary.to_pylist())[group]
    claim_group = history.segment_group[history.claim_segment[covered]]
    row = pd.Index(cohort.members * len(history.groups) + own_group).get_indexer(
        history.claim_member[covered] * len(history.groups) + claim_group
    )
    claim, row = covered[row >= 0], row[row >= 0]

    def spend(first: Ints, last: Ints, *, known_then: bool) -> sparse.csr_array:
        latest = (history.known_on if known_then else history.served)[claim]
        within = (history.served[claim] >= first[group[row]]) & (latest <= last[group[row]])
        return (
            sparse.csr_array((np.ones(within.sum()), (row[within], claim[within])), (len(group), len(history.served)))
            @ by_claim
        )

    def by_item(**columns: Floats) -> pa.Table:
        return pa.table({**dict(zip(items.column_names, items.columns, strict=True)), **columns})

    before = spend(days.experience_start, days.slice, known_then=True)
    if matrix_name == "book":
        yield "book", by_item(cost=before.sum(axis=0))
    elif matrix_name == "quote":
        cells = before.tocoo()
        table = items.take(cells.col).add_column(0, "group_id", names.dictionary.take(group[cells.row]))
        yield "groups", table.append_column("cost", [cells.data]).append_column("users", [(cells.data > 0.005) * 1])
    else:
        past, ahead = (cohort.rows[name].to_numpy() for name in ("experience_months", "member_months"))
        weight = ahead * (past >= _LEAST_MONTHS)
        x = sparse.diags_array(1 / np.maximum(past, 1e-9)) @ before
        y = sparse.diags_array(1 / np.maximum(ahead, 1e-9)) @ spend(days.renewal, days.projection_end, known_then=False)
        yield "years", by_item(x=weight @ x, y=weight @ y, xx=weight @ x.multiply(x), xy=weight @ x.multiply(y))
        yield "weight", pa.table({"what": ["all"], "weight": [weight.sum()]})

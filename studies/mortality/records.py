"""A table of applicants from the patient records: each member "applies" once they have a year of history."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from features import FeatureSettings, Matrix, build_matrix
from features.families import FAMILIES
from features.groupers import GrouperSettings
from features.timeline.deaths import GRACE_DAYS, death_days
from ldm import open_records
from ldm.records.coverage import OPEN_END, resolve_spans
from runtime.arrays import as_dates, flatten, run_starts, to_numpy, unchunked
from runtime.dates import add_months, day_number
from runtime.errors import InputError
from runtime.progress import say, step
from runtime.spark.packed_tables import PackedTable, collect
from runtime.spark.session import spark_session
from studies.mortality.cohorts import MAX_AGE
from studies.mortality.sources import MEMBER

HISTORY_MONTHS = 12
_YEAR_DAYS = 365.25
_FIELD_PATHS = (
    *("MBR", "patient.birthday", "patient.gender", "patient.dead", "patient.extensions"),
    *("coverage.start_date", "coverage.end_date"),
)
_MOST_LABS, _MOST_CONDITIONS = 20, 30
_CANDIDATES = FeatureSettings(
    windows=("12m",), families=("count", "lab"), groupers=GrouperSettings(built_in=("CCSR",)), min_prevalence=0.005
)


def table_from_records(
    workspace: str, names: Sequence[str], spark_settings: Mapping[str, Any], *, followed: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Build a table of applicants from a workspace's records, and return it with its features' names.

    The features are `names`, or else the commonest lab results and conditions. If not `followed`, the table holds those
    who are covered on the last day of data, as of that day.
    """
    records = open_records(workspace)
    chosen = _settings_for(names) if names else _CANDIDATES
    chosen = chosen.model_copy(update={"ldm_version": records.version})
    days = day_number(records.load.history_start), day_number(records.load.data_end)

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[PackedTable]:
        return (PackedTable("members", member_rows(batch, *days, followed=followed)) for batch in batches)

    with spark_session(spark_settings, workspace) as spark, step("Read the records"):
        parts = [packed.table.to_pandas() for packed in collect(records.scan(spark, _FIELD_PATHS, work), "members")]
        if not sum(map(len, parts)):
            raise InputError(f"{workspace}: nobody has a birth date, a sex and {HISTORY_MONTHS} months of cover.")
        members = pd.concat(parts).sort_values(MEMBER, ignore_index=True)
        matrix = build_matrix(workspace, members, chosen, names=list(names) or None, lookback_months=HISTORY_MONTHS)
    say(f"  {len(members):,} of {records.load.patients:,} members have a birth date, a sex and a year of cover.")
    features = feature_columns(matrix, names, must_occur=followed)
    return pd.concat([members, features], axis=1), list(features.columns)


def member_rows(records: pa.RecordBatch | pa.Table, first_day: int, last_day: int, *, followed: bool) -> pa.Table:
    """Build a row for each eligible member: application date, age, sex and, if `followed`, the outcome.

    Follow-up ends when unbroken cover does, since a carrier does not hear of later deaths.
    """
    patient = unchunked(records["patient"])
    spans, owner = flatten(records["coverage"])
    cover = resolve_spans(
        owner, *(to_numpy(spans.field(name), OPEN_END) for name in ("start_date", "end_date"))
    ).joined()
    member, start, end = cover.member, cover.start, cover.end
    death = death_days(patient, cover, last_day)[member]
    ready = add_months(np.maximum(start, first_day), HISTORY_MONTHS) - 1
    applied = ready if followed else np.full(len(member), last_day)
    died = death <= np.minimum(end + GRACE_DAYS, last_day)
    left = np.where(died, death, np.minimum(end, last_day))

    age = (applied - to_numpy(patient.field("birthday"), OPEN_END)[member]) / _YEAR_DAYS
    has_sex = to_numpy(pc.is_in(patient.field("gender"), pa.array(["male", "female"])), False)[member]
    covered = (applied < end) & (applied < left) if followed else (ready <= last_day) & (last_day <= end) & ~died
    rows = np.flatnonzero(covered & has_sex & (age >= 0) & (age <= MAX_AGE))
    rows = rows[run_starts(member[rows])]
    columns = {
        MEMBER: unchunked(records["MBR"]).take(member[rows]),
        "slice_date": as_dates(applied[rows]),
        "age": age[rows].round(2),
        "sex": patient.field("gender").take(member[rows]),
    }
    if followed:
        columns |= {"years": ((left - applied)[rows] / _YEAR_DAYS).round(4), "died": died[rows].astype(np.int64)}
    return pa.table(columns)


def _settings_for(names: Sequence[str]) -> FeatureSettings:
    parts = [name.split("/") for name in names]
    for name, (family, *rest) in zip(names, parts, strict=True):
        if family not in FAMILIES or len(rest) < 2 or not _is_window(rest[-1]):
            raise InputError(
                f"features: expected a name such as count/CCSR/CIR019/12m, with a window of at most {HISTORY_MONTHS} "
                f'months (docs/features.md), got "{name}".'
            )
    windows = {"12m", *(each[-1] for each in parts)} - {"now"}
    return FeatureSettings(families=tuple({each[0] for each in parts}), windows=tuple(windows))


def _is_window(window: str) -> bool:
    return window in ("now", "all", *(f"{months}m" for months in range(1, HISTORY_MONTHS + 1)))


def feature_columns(matrix: Matrix, names: Sequence[str], *, must_occur: bool) -> pd.DataFrame:
    """Extract the named features from the matrix, or by default the commonest lab results and conditions."""
    members = dict(zip(matrix.names, matrix.values.getnnz(axis=0).tolist(), strict=True))
    if not names:
        common = sorted(members, key=lambda name: (-members[name], name))
        names = [
            *[name for name in common if _is_result(name)][:_MOST_LABS],
            *[name for name in common if name.startswith("count/CCSR/")][:_MOST_CONDITIONS],
        ]
        if not names:
            raise InputError("The records hold no lab result or condition that is common enough to learn from.")
    if must_occur and (absent := [name for name in names if not members[name]]):
        raise InputError(f'features: no member has "{absent[0]}". `claimsmith inspect` shows how features are named.')
    columns = {}
    for name in names:
        # Converted through text, so that a 32-bit 5.3 stays 5.3 for a rule that asks whether it is above 5.3.
        values, position = np.unique(matrix.values[:, [matrix.names.index(name)]].toarray(), return_inverse=True)
        column = values.astype(str).astype(np.float64)[position.ravel()]
        # The matrix has a zero where there was no test.
        columns[name] = np.where(column == 0, np.nan, column) if _is_result(name) else column
    return pd.DataFrame(columns)


def _is_result(name: str) -> bool:
    return name.startswith("lab/") and "/last_" in name

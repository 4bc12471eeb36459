"""The table of groups that is kept beside the records."""

import calendar
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.codes.normalize import whole_number
from ldm.parse.counters import LoadCounters
from ldm.records.nesting import Exploded, positions
from ldm.records.schema import GROUPS, UNGROUPED
from ldm.transform.carriers import Carriers
from ldm.transform.duplicates import compared_columns, repeats
from runtime.arrays import column, occurrence, per_distinct, to_numpy, unchunked, with_columns
from runtime.hashing import fingerprint

_FROM_COVERAGE = ["account_name", "account_state", "account_industry", "renewal_month", "data_source"]
_MONTHS = {
    spelling.lower(): month
    for month in range(1, 13)
    for spelling in (str(month), f"{month:02}", calendar.month_abbr[month], calendar.month_name[month])
}


def in_todays_schema(groups: pa.Table) -> pa.Table:
    """Give a stored table of groups the columns that format 1 lacked."""
    return pa.table([column(groups, field.name, field.type) for field in GROUPS], schema=GROUPS)


def build_groups(rows: pa.Table | None, stored: pa.Table, carriers: Carriers, counters: LoadCounters) -> pa.Table:
    """Merge the dump's groups into the stored ones, giving one row for each group.

    The dump's row replaces the stored one, but for any funding or employees that it lacks. Of several in the dump, the
    one with the latest renewal date is kept.
    """
    if rows is None:
        return stored
    sources = carriers.of_rows(rows)
    rows = with_columns(
        carriers.with_group_ids(rows, sources), data_source=pc.if_else(pc.equal(sources, ""), None, sources)
    )
    repeated = repeats(rows)
    counters.count_rows("duplicate", "groups", rows.filter(repeated))
    rows = rows.filter(~repeated)
    content = fingerprint(*(rows[name] for name in compared_columns(rows)))
    rows = rows.take(np.lexsort([content, -to_numpy(column(rows, "renewal_date", pa.date32()), 0)]))
    again = occurrence(fingerprint(rows["group_id"])) > 0
    rows = counters.quarantine("groups", rows, again, "group listed twice", "group_id")
    counters.count_rows("loaded", "groups", rows)
    new = _with_kept(in_todays_schema(rows), stored)
    older = stored.filter(positions(stored["group_id"], unchunked(new["group_id"])) < 0)
    return pa.concat_tables([new, older]).sort_by("group_id").combine_chunks()


def _with_kept(new: pa.Table, stored: pa.Table) -> pa.Table:
    """Keep the stored funding and employees where a dump gives none, lest a small insured group be given a price."""
    at = positions(new["group_id"], unchunked(stored["group_id"]))
    before = stored.take(pa.array(at, mask=at < 0))
    for name in ("funding", "employees"):
        new = new.set_column(GROUPS.get_field_index(name), name, pc.coalesce(new[name], before[name]))
    return new


def groups_in(coverage: Exploded, sources: pa.Array) -> pa.Table:
    """List the groups that the coverage spans name, with each distinct set of account details and its latest start.

    `sources` has each patient's carrier.
    """
    spans = coverage.elements
    month = per_distinct(
        spans.field("account_renewal_month"), lambda text: _MONTHS.get(whole_number(text).lower()), pa.int64()
    )
    seen = {
        "group_id": spans.field("group_number").fill_null(UNGROUPED),
        "account_name": spans.field("account_name"),
        "account_state": spans.field("account_state"),
        "account_industry": spans.field("industry_code"),
        "renewal_month": month,
        "data_source": pc.if_else(pc.equal(sources, ""), None, sources).take(coverage.owner),
        "start": spans.field("start_date"),
    }
    return latest_spans([pa.table(seen)])


def latest_spans(parts: Sequence[pa.Table]) -> pa.Table:
    """Combine tables from `groups_in`, keeping the latest start for each group and set of account details."""
    keys = ["group_id", *_FROM_COVERAGE]
    latest = pa.concat_tables(parts).group_by(keys, use_threads=False).aggregate([("start", "max")])
    return latest.select([*keys, "start_max"]).rename_columns([*keys, "start"])


def with_covered_groups(groups: pa.Table, seen: Sequence[pa.Table]) -> pa.Table:
    """Add the account details seen in coverage to the groups table, with a new row for any group that it lacks.

    Where a group's spans disagree, the latest to start decides.
    """
    spans = pa.concat_tables(seen).to_pandas().sort_values(["start", *_FROM_COVERAGE])
    latest = spans.groupby("group_id")[_FROM_COVERAGE].last().reset_index()
    listed = groups.drop_columns(_FROM_COVERAGE).to_pandas()
    joined = listed.merge(latest, how="outer", on="group_id").sort_values("group_id")
    # A group that has no members yet is still its carrier's.
    named = groups.select(["group_id", "data_source"]).to_pandas().set_index("group_id").data_source
    joined["data_source"] = joined.data_source.where(joined.data_source.notna(), joined.group_id.map(named))
    return pa.Table.from_pandas(joined, GROUPS, preserve_index=False).replace_schema_metadata()

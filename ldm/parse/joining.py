"""The joining of another file's columns to an entry's rows, so that no row or dollar is multiplied or lost.

The joined rows are first reduced to one row a key. The same code serves a bucket on an executor and a preview's sample.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ldm.parse import join_counts
from ldm.parse.columns import CARRIED, FILE, INPUT_TYPES, JOINED, SPLIT, UNREADABLE
from ldm.source.mapping import BoundJoin
from runtime.arrays import Ints, Mask, column, is_valid, occurrence, run_starts, to_numpy, unchunked
from runtime.errors import InputError
from runtime.hashing import fingerprint
from runtime.tables import FAULT, LINE, plain_name

_KEY, _DOUBT = "_key", "_doubt"
_PLACE = (SPLIT, LINE, FILE)
_UNORDERED_DATE = r"^(\d\d?[/.-]\w{1,3}[/.-]\d\d|\d\d?[A-Za-z]{3}\d\d|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"


@dataclass(frozen=True)
class Matches:
    """A join's rows, reduced to one for each key, and the marker rows that tell what was set aside on the way."""

    rows: pa.Table
    sizes: Ints
    """How many of the joined files' rows each stands for."""
    marks: pa.Table


def joined_keys(rows: pa.Table, join: BoundJoin) -> pa.Array:
    """Give each of the joined files' rows its key, which is null if any part of it is empty."""
    return _key(rows, join.keys)


def own_keys(rows: pa.Table, join: BoundJoin) -> pa.Array:
    """Give each of the entry's rows its key, which is null if any part of it is empty or `when` passes it over."""
    return pc.if_else(_among(rows, join.when), _key(rows, join.keys.values()), None)


def _text(rows: pa.Table, name: str) -> pa.Array:
    return column(rows, name, pa.string()).cast(pa.string())


def _key(rows: pa.Table, names: Iterable[str]) -> pa.Array:
    return pc.binary_join_element_wise(*(_text(rows, name) for name in names), "\x1f")


def _among(rows: pa.Table, wanted: dict[str, list[str]]) -> Mask:
    """Mark the rows of data in which each named column has one of its values, in either case. "" is an empty cell."""
    found = ~is_valid(rows[FAULT])
    for name, values in wanted.items():
        cells = pc.utf8_lower(_text(rows, name).fill_null(""))
        found &= to_numpy(pc.is_in(cells, pc.utf8_lower(pa.array(values, pa.string()))), False)
    return found


def find_matches(tables: Iterable[pa.Table], join: BoundJoin) -> Matches:
    """Reduce the joined files' rows to one for each key, with the columns that the entry uses."""
    rows = _stacked(tables)
    kept = _among(rows, {plain_name(name): values for name, values in join.rule.only.items()})
    marks, source = rows.filter(is_valid(rows[FAULT])).select([*_PLACE, FAULT]), rows.slice(0, 1)
    counts = Counter({join_counts.READ: len(rows) - len(marks), join_counts.FILTERED: (~kept).sum() - len(marks)})
    rows = rows.filter(kept).combine_chunks()
    key = joined_keys(rows, join)
    # A row with no key matches nothing, but its dollars must still be loaded or quarantined.
    number = to_numpy(key.dictionary_encode().indices, -1).astype(np.int64)
    number = np.where(number < 0, len(rows) + np.arange(len(rows)), number)
    ranks = [_rank(rows, plain_name(name), descending, join) for name, descending in join.rule.order]
    order = np.lexsort([to_numpy(rows[LINE], 0), to_numpy(rows[SPLIT], 0), *reversed(ranks), number])
    rows, number = rows.append_column(_KEY, key).take(order), number[order]
    ranks, key_starts = [rank[order] for rank in ranks], run_starts(number)
    group = np.cumsum(key_starts) - 1
    columns = list(dict.fromkeys(name for name, _ in join.outputs.values()))
    values = {name: column(rows, name, INPUT_TYPES[join.kinds[name]]) for name in columns}
    repeated = np.zeros(len(rows), bool)
    if not join.rule.summed and not key_starts.all():
        # Slots are filled by position, so two rows that differ only in their order are both kept.
        repeated = occurrence(fingerprint(group, *ranks, *values.values())) > 0
    counts[join_counts.REPEATED_DOLLARS if join.dollars else join_counts.REPEATED] = repeated.sum()
    if join.rule.numbered:
        slot = np.zeros(len(rows), np.int64)
        slot[~repeated] = occurrence(group[~repeated])
        room = max((match + 1 for _, match in join.outputs.values()), default=0)
        used = ~repeated & (slot < room)
        counts[join_counts.OVERFLOW] = (~repeated & ~used).sum()
        outputs, doubt = _numbered(values, group, np.where(used, slot, -1), join), np.zeros(key_starts.sum(), bool)
        lost = doubt
    else:
        tier = np.cumsum(run_starts(group, *ranks))
        used = ~repeated & (tier == tier[key_starts][group])
        counts[join_counts.PASSED_OVER] = (~repeated & ~used).sum()
        outputs, doubt, lost = _agreed(values, group, used, join)
    first = rows.filter(key_starts)
    unreadable = _first_known(column(rows, UNREADABLE, pa.string()), group, ~repeated, len(first))
    unreadable = pc.coalesce(
        pc.replace_substring(unreadable, " ", f" {join.name}.", max_replacements=1),
        pc.if_else(lost, f"join {join.name}", None),
    )
    own = {name: first[name] for name in (*_PLACE, _KEY, *join.keys) if name in first.schema.names}
    reduced = pa.table({**own, **outputs, UNREADABLE: unreadable, _DOUBT: doubt}).combine_chunks()
    return Matches(reduced, np.bincount(group), _stacked([marks, join_counts.marks(join.name, counts, source)]))


def _rank(rows: pa.Table, name: str, descending: bool, join: BoundJoin) -> Ints:
    """Rank a column's values: numbers by size and before text, and an empty cell last in either direction."""
    cells = column(rows, name, pa.string()).dictionary_encode()
    distinct = cells.dictionary
    order = to_numpy(pc.rank(distinct, tiebreaker="dense"), 0).astype(np.int64)
    if pa.types.is_string(distinct.type):
        if pc.any(pc.match_substring_regex(distinct, _UNORDERED_DATE)).as_py():
            raise InputError(
                f'The join "{join.name}" is ordered by "{name}", which holds dates. List it under `dates`.'
            )
        numbers = pd.to_numeric(distinct.to_pandas(), errors="coerce")
        order = np.where(numbers.notna(), numbers.rank(method="dense").fillna(0), len(order) + order).astype(np.int64)
    ranks = np.append(-order if descending else order, np.iinfo(np.int64).max)
    return ranks[to_numpy(cells.indices, -1)]


def _take(values: pa.Array, index: Ints) -> pa.Array:
    return values.take(pa.array(index, mask=index < 0))


def _first_known(values: pa.Array, group: Ints, among: Mask, groups: int) -> pa.Array:
    known = np.flatnonzero(among & is_valid(values))[::-1]
    index = np.full(groups, -1)
    index[group[known]] = known
    return _take(values, index)


def _numbered(values: dict[str, pa.Array], group: Ints, slot: Ints, join: BoundJoin) -> dict[str, pa.Array]:
    outputs = {}
    for name, (source, match) in join.outputs.items():
        if len(rows := np.flatnonzero(slot == match)):
            index = np.full(group[-1] + 1, -1)
            index[group[rows]] = rows
            outputs[name] = _take(values[source], index)
    return outputs


def _agreed(
    values: dict[str, pa.Array], group: Ints, used: Mask, join: BoundJoin
) -> tuple[dict[str, pa.Array], Mask, Mask]:
    """Take each key's value where its rows agree, and mark the keys whose rows differ: at all, and in dollars.

    A value in doubt is left empty. Dollars keep the first row's, to show what is at stake when the row is quarantined.
    """
    groups = int(group[-1]) + 1 if len(group) else 0
    agreed, doubt, lost = {}, np.zeros(groups, bool), np.zeros(groups, bool)
    for name, cells in values.items():
        agreed[name] = _first_known(cells, group, used, groups)
        if join.rule.summed and join.kinds[name] == "amount":
            sums = np.bincount(group, to_numpy(cells, 0.0), groups).astype(np.float64)
            agreed[name] = pa.array(sums, mask=~is_valid(agreed[name]))
        elif groups < len(group):
            differs = used & to_numpy(pc.not_equal(cells, agreed[name].take(group)), False)
            differs = np.bincount(group[differs], minlength=groups) > 0
            doubt |= differs
            if name in join.dollars:
                lost |= differs
            else:
                agreed[name] = pc.if_else(differs, None, agreed[name])
    return {name: agreed[source] for name, (source, _) in join.outputs.items()}, doubt, lost


def look_up(rows: pa.Table, matches: Matches, join: BoundJoin) -> pa.Table:
    """Add the joined columns to the entry's rows, for a join that holds no dollars."""
    return _with_matches(rows, matches, _positions(rows, matches, join), join)


def join_all(own: Iterable[pa.Table], joined: Iterable[pa.Table], join: BoundJoin) -> pa.Table:
    """Join all the entry's rows of some keys to all their matches, and add the matches' marker rows.

    Dollars go to the first row that matches them. Those that no row matches become rows of their own.
    """
    matches = find_matches(joined, join)
    rows = _stacked(own).sort_by([(SPLIT, "ascending"), (LINE, "ascending")])
    index = _positions(rows, matches, join)
    rows, again = _with_matches(rows, matches, index, join), (occurrence(index) > 0) & (index >= 0)
    for name, (source, _) in join.outputs.items():
        if source in join.once:
            amounts = pc.if_else(again & is_valid(rows[name]), 0.0, rows[name])
            rows = rows.set_column(rows.schema.get_field_index(name), name, amounts)
    unused = np.bincount(index[index >= 0], minlength=len(matches.rows)) == 0
    left = matches.rows.filter(unused)
    parts = [rows, matches.marks, join_counts.marks(join.name, {join_counts.UNUSED: matches.sizes[unused].sum()}, left)]
    if join.dollars:
        keys = {name: left[key] for key, name in join.keys.items() if key in left.schema.names}
        carried = {name: left[name] for name in (*_PLACE, UNREADABLE, *join.outputs)}
        said = pa.repeat(join_counts.label(join.name, join_counts.ORPHAN), len(left))
        parts.append(pa.table({**keys, **carried, JOINED: said}))
    return _stacked(parts)


def _positions(rows: pa.Table, matches: Matches, join: BoundJoin) -> Ints:
    found = pc.index_in(own_keys(rows, join), unchunked(matches.rows[_KEY]), skip_nulls=True)
    return to_numpy(found, -1).astype(np.int64)


def _with_matches(rows: pa.Table, matches: Matches, index: Ints, join: BoundJoin) -> pa.Table:
    def matched(name: str) -> pa.Array:
        return _take(unchunked(matches.rows[name]), index)

    outcomes = [join_counts.MATCHED, join_counts.UNMATCHED, join_counts.DOUBLY_MATCHED]
    outcome = np.select([~_among(rows, join.when), index < 0, to_numpy(matched(_DOUBT), False)], [-1, 1, 2], 0)
    said = _take(pa.array([join_counts.label(join.name, each) for each in outcomes]), outcome)
    added = {name: matched(name) for name in join.outputs if name in matches.rows.schema.names}
    added[UNREADABLE] = pc.coalesce(column(rows, UNREADABLE, pa.string()), matched(UNREADABLE))
    added[JOINED] = pc.binary_join_element_wise(column(rows, JOINED, pa.string()), said, "", null_handling="replace")
    return pa.table(dict(zip(rows.schema.names, rows.columns, strict=True)) | added)


def _stacked(tables: Iterable[pa.Table]) -> pa.Table:
    """Put any number of tables end to end, with nulls in the columns that one lacks."""
    return pa.concat_tables(
        [pa.schema(CARRIED | {FILE: pa.string()}).empty_table(), *tables], promote_options="default"
    )

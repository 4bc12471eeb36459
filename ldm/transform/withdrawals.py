"""What a load would take out of the stored records, counted gross, by table and month."""

import numpy as np

from ldm.parse.counters import LoadCounters
from ldm.records.coverage import member_day, resolve_spans
from ldm.records.nesting import Exploded, Patients
from ldm.source.input_tables import CLAIM_TABLES
from ldm.transform.claims import SentClaims, stored_cents, table_of
from ldm.transform.merge_snapshot import RESOURCE_TYPES
from runtime.arrays import Ints, Mask, is_valid, position_among, run_starts, to_numpy
from runtime.dates import month_number, month_start
from runtime.hashing import fingerprint, is_among


def count_claims(old: Exploded, replaced: Mask, sent: SentClaims, absent: Mask, counters: LoadCounters) -> None:
    """Count the replaced charges that the dump has nothing in place of, for that person, table and service day.

    So a claim may come back under another id, but one person's new claims never make up for another's lost ones.
    `absent` marks the patients whom the dump's eligibility lacks.
    """
    new = sent.claims
    charged = [np.maximum(stored_cents(old, "allowed_amount")[replaced], 0), np.maximum(sent.sent_cents[:, 0], 0)]
    table, owner = (
        np.concatenate([table_of(old)[replaced], table_of(new)]),
        np.concatenate([old.owner[replaced], new.owner]),
    )
    day = np.concatenate([old.days("start_date")[replaced], new.days("start_date")])
    cell, first = _cells(owner * len(CLAIM_TABLES) + table, day)
    is_old = np.arange(len(cell)) < replaced.sum()
    cents = np.concatenate(charged)
    for unit, weights in {"rows": cents > 0, "allowed": cents}.items():
        before, after = (np.bincount(cell, weights * side) for side in (is_old, ~is_old))
        for number, name in enumerate(CLAIM_TABLES):
            cells = table[first] == number
            _count(name, day[first][cells], before[cells], after[cells], absent[owner[first][cells]], unit, counters)


def count_terms(old: Exploded, replaced: Mask, new: Exploded, absent: Mask, counters: LoadCounters) -> None:
    """Count the replaced labs and conditions that the dump has nothing in place of, for that person and day."""
    owner = np.concatenate([old.owner[replaced], new.owner])
    day = np.concatenate([old.days("date")[replaced], new.days("date")])
    kinds = [
        position_among(each.elements.field("resource_type"), list(RESOURCE_TYPES.values()), 0) for each in (old, new)
    ]
    table, is_old = np.concatenate([kinds[0][replaced], kinds[1]]), np.arange(len(owner)) < replaced.sum()
    cell, first = _cells(owner * len(RESOURCE_TYPES) + table, day)
    before, after = (np.bincount(cell, side) for side in (is_old, ~is_old))
    for number, name in enumerate(RESOURCE_TYPES):
        cells = table[first] == number
        _count(name, day[first][cells], before[cells], after[cells], absent[owner[first][cells]], "rows", counters)


def _cells(whose: Ints, day: Ints) -> tuple[Ints, Ints]:
    """Number the distinct pairs of an owner and a day, and find each pair's first row."""
    keys = member_day(whose, day)
    # The rows come in a few sorted runs, which a stable sort only has to merge.
    order = np.argsort(keys, kind="stable")
    starts, cell = run_starts(keys[order]), np.empty(len(keys), np.int64)
    cell[order] = np.cumsum(starts) - 1
    return cell, order[starts]


def _count(table: str, day: Ints, before: Ints, after: Ints, absent: Mask, unit: str, counters: LoadCounters) -> None:
    withdrawn = np.maximum(before - after, 0)
    counters.by_month("within reach", table, day, unit, before)
    counters.by_month("withdrawn", table, day, unit, withdrawn)
    counters.add("withdrawn with their people", table, "", unit, withdrawn[absent].sum())


def moved_claims(old: Exploded, new: Exploded, counters: LoadCounters) -> Mask:
    """Mark and count the stored charges that the dump has in another table, by their person, day and amount."""
    tables = [table_of(each) for each in (old, new)]
    amounts = [stored_cents(each, "allowed_amount") for each in (old, new)]
    alike = [
        fingerprint(each.owner, each.days("start_date"), np.abs(cents))
        for each, cents in zip((old, new), amounts, strict=True)
    ]
    in_table = [hashes + table.astype(np.uint64) for hashes, table in zip(alike, tables, strict=True)]
    arrived = (amounts[1] != 0) & ~is_among(in_table[1], in_table[0])
    moved = (amounts[0] != 0) & is_among(alike[0], alike[1][arrived])
    if moved.any():
        moved &= ~is_among(in_table[0], in_table[1])
    target = tables[1][arrived & is_among(alike[1], alike[0][moved])]
    for number, name in enumerate(CLAIM_TABLES):
        of_table = tables[0] == number
        cents = amounts[0][moved & of_table]
        counters.add("stored", name, "", "rows", of_table.sum())
        counters.add("moved from", name, "", "rows", len(cents))
        counters.add("moved from", name, "", "allowed", cents.sum())
        counters.add("moved to", name, "", "rows", (target == number).sum())
    return moved


def count_coverage(old: Exploded, merged: Exploded, days: range, absent: Mask, counters: LoadCounters) -> None:
    """Count the stored days of coverage that the merged spans lack, within `days`, which the stored claims cover."""

    def by_month(spans: Exploded) -> np.ndarray:
        segments = resolve_spans(spans.owner, spans.days("start_date"), spans.days("end_date"))
        first, after = (np.clip(day, days.start, days.stop) - days.start for day in (segments.start, segments.end + 1))
        change = np.bincount(first, minlength=len(days) + 1) - np.bincount(after, minlength=len(days) + 1)
        return np.cumsum(change)[:-1]

    def withdrawn(old: Exploded, merged: Exploded) -> np.ndarray:
        return by_month(Exploded.joined([old, merged])) - by_month(merged)

    day = np.arange(days.start, days.stop)
    # Hundredths of a member month, since the counters hold whole numbers.
    share = 100 / (month_start(month_number(day) + 1) - month_start(month_number(day)))
    counters.by_month("within reach", "eligibility", day, "member months", by_month(old) * share)
    counters.by_month("withdrawn", "eligibility", day, "member months", withdrawn(old, merged) * share)
    lost = withdrawn(old.where(absent[old.owner]), merged.where(absent[merged.owner])) @ share
    counters.add("withdrawn with their people", "eligibility", "", "member months", round(lost))


def count_people(old: Patients, new: Patients, counters: LoadCounters) -> None:
    """Count the stored people whom the dump gives another birth date, which is a sign that its ids are others'."""
    born = np.full((2, len(new.ids)), -1, np.int64)
    known = np.zeros(born.shape, bool)
    for side, patient in enumerate((old.patient, new.patient)):
        born[side, patient.owner] = to_numpy(patient.elements.field("birthday"), 0)
        known[side, patient.owner] = is_valid(patient.elements.field("birthday"))
    both = known.all(axis=0)
    counters.add("people", "", "stored with a birth date", "rows", both.sum())
    counters.add("people", "", "stored with another birth date", "rows", (both & (born[0] != born[1])).sum())

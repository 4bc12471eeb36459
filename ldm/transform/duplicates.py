"""Claim rows that were sent twice, and claim totals that were written on every line."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ldm.parse.amounts import allowed_cents, cents, given
from ldm.parse.rows import TOTALS
from ldm.records.coverage import OPEN_END
from ldm.source.input_tables import AMOUNTS, PROVENANCE
from runtime.arrays import Hashes, Ints, Mask, column, is_valid, occurrence, run_starts, to_numpy, unchunked
from runtime.hashing import fingerprint

# One line can be paid for the left side and for the right, so its modifiers are among these.
_OF_A_PAYMENT = ("hcpcs_modifier_1", "hcpcs_modifier_2", "claim_status", "claim_frequency_code", "original_claim_id")


def compared_columns(rows: pa.Table) -> list[str]:
    """List the columns that decide whether two rows are duplicates: those without a leading underscore.

    Where a row came from, and how a code was written before it was normalised, do not make it another row.
    """
    return sorted(name for name in rows.schema.names if not name.startswith("_") and name not in PROVENANCE)


def arrival_order(rows: pa.Table) -> Ints:
    """Number the rows by when they were sent: by `file_date` in the high 32 bits, and then by file and line.

    The numbers are above those of stored rows, which have their version number in the high bits.
    """
    rank = np.empty(len(rows), np.int64)
    rank[np.lexsort([to_numpy(rows[name], 0) for name in ("_line", "_split")])] = np.arange(len(rows))
    sent_on = to_numpy(column(rows, "file_date", pa.date32()), -OPEN_END).astype(np.int64)
    return ((sent_on + 4 * OPEN_END) << 32) + rank


def repeats(rows: pa.Table) -> Mask:
    """Mark each row that equals an earlier one of the same person in all the compared columns."""
    return _copies(rows) > 0


def _copies(rows: pa.Table) -> Ints:
    # Two carriers can use one member id for two people.
    whose = [name for name in ("_owner", "_carrier") if name in rows.schema.names]
    return occurrence(fingerprint(*(rows[name] for name in (*compared_columns(rows), *whose))))


def resent_claims(table: str, rows: pa.Table) -> Mask:
    """Mark the claim rows to drop as duplicates, sparing a line that was really billed or reversed again.

    Of rows that are one payment of one line, the last to be sent is kept, since it has the corrected codes. The rows
    must be sorted by `_when`, `_line_id` and amount.
    """
    amount, line = allowed_cents(rows), unchunked(rows["_line_id"])
    other_line = np.concatenate([[True], to_numpy(pc.not_equal(line[1:], line[:-1]), True)])[: len(rows)]
    run = np.cumsum(run_starts(to_numpy(rows["_when"], 0), amount) | other_line)
    suspects = np.flatnonzero(np.bincount(run)[run] > 1)
    resent = np.zeros(len(rows), bool)
    if len(suspects):
        suspects = suspects[np.argsort(-to_numpy(rows["_arrival"], 0)[suspects])]
        content = np.arange(len(rows), dtype=np.uint64)
        content[suspects] = _payment(table, rows.take(suspects)) + run[suspects].astype(np.uint64)
        copy = np.zeros(len(rows), np.int64)
        copy[suspects] = occurrence(content[suspects])
        resent = copy > 0
        if (amount < 0).any() and resent.any():
            day = to_numpy(pc.coalesce(column(rows, "paid_date", pa.date32()), unchunked(rows["_served"])), 0)
            resent[rebilled(fingerprint(rows["_owner"], line), day, amount, content, copy)] = False
    return resent


def _payment(table: str, rows: pa.Table) -> Hashes:
    """Hash what tells two rows of one line, day and allowed amount apart.

    Codes do not, if the rows say which line they are. Without a line number, only the codes can.
    """
    identified = given(rows, "claim_id") & (given(rows, "claim_line_number") | (table == "pharmacy_claim"))
    payment = fingerprint(cents(rows, "paid_amount"), *(column(rows, name, pa.string()) for name in _OF_A_PAYMENT))
    return np.where(identified, payment, fingerprint(*(rows[name] for name in compared_columns(rows))))


def rebilled(line: Hashes, day: Ints, amount: Ints, content: Hashes, copy: Ints) -> Sequence[int]:
    """Find the second copies that are real: a line billed, reversed and billed again on one day, or the reverse.

    One is real when its day holds more of it than of its opposite, and counting each row once leaves the line at
    nothing (for a charge) or still charged (for a reversal). The order of the rows plays no part. `copy` numbers the
    rows that have one `content`, from 0.
    """
    frame = pd.DataFrame({"line": line, "day": day, "amount": amount, "content": content, "copy": copy})
    frame = frame[frame.line.isin(frame.line[frame["copy"] == 1])]
    copies = frame.groupby("content").amount.transform("size")
    alike = copies.groupby([frame.line, frame.day, frame.amount]).max()
    once = frame[frame["copy"] == 0]
    net = once.groupby(["line", "day"]).amount.sum().groupby("line").cumsum()
    second = frame[(frame["copy"] == 1) & (frame.amount != 0)]
    opposites = alike.reindex(pd.MultiIndex.from_arrays([second.line, second.day, -second.amount])).to_numpy()
    balance = net.reindex(pd.MultiIndex.from_arrays([second.line, second.day])).to_numpy()
    called_for = np.where(second.amount > 0, balance <= 0, balance >= -second.amount)
    return second.index[(copies[second.index] > opposites) & called_for].tolist()


def spread_totals(rows: pa.Table) -> pa.Table:
    """Share each claim's total among its lines, so that a reversed total brings every line to nothing."""
    if TOTALS not in rows.schema.names:
        return rows
    bits = to_numpy(rows[TOTALS], 0)
    repeated = {
        name: ((bits >> position) & 1).astype(bool) & is_valid(rows[name])
        for position, name in enumerate(AMOUNTS)
        if name in rows.schema.names
    }
    totals = [np.where(flagged, cents(rows, name), 0) for name, flagged in repeated.items()]
    claim_id = pc.coalesce(column(rows, "claim_id", pa.string()), unchunked(rows["_line_id"]))
    version = column(rows, "claim_frequency_code", pa.string())
    payment = fingerprint(rows["_owner"], claim_id, column(rows, "paid_date", pa.date32()), version, bits, *totals)
    # A claim that was billed twice in a day has every line twice, and each billing has its own total.
    rebilling = _copies(rows)
    _, claim, lines = np.unique(fingerprint(payment, rebilling), return_inverse=True, return_counts=True)
    first = occurrence(claim) == 0
    for (name, flagged), total in zip(repeated.items(), totals, strict=True):
        share, rest = np.divmod(np.abs(total), lines[claim])
        spread = np.where(flagged, np.sign(total) * (share + rest * first), cents(rows, name))
        rows = rows.set_column(rows.schema.names.index(name), name, pa.array(spread, mask=~is_valid(rows[name])))
    return rows

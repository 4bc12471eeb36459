"""A dump's claims joined to the stored ones, and the account of what each of its rows comes to."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.parse.counters import LoadCounters
from ldm.records.claim_marks import DENIED, PENDED, VOID, VOID_LINE, Marks, offset_rows, split_version
from ldm.records.nesting import Exploded
from ldm.source.input_tables import CLAIM_TABLES
from ldm.transform.claim_versions import Offsets, VersionRules, with_offsets
from ldm.transform.claims import SentClaims, stored_cents, table_of
from ldm.transform.duplicates import rebilled
from runtime.arrays import Hashes, Ints, Mask, flatten, is_valid, nest, occurrence, to_numpy
from runtime.hashing import fingerprint, is_among

_NOT_AS_SENT = ("resource_id", "terms", "coverage", "group_number")


def as_sent(stored: Exploded) -> Exploded:
    """Drop the offsets from stored claims, which leaves the rows that carriers sent."""
    return stored.where(~offset_rows(stored.elements))


def paid_again(stored: Exploded, new: Exploded) -> Mask:
    """Mark the stored rows for whose line and paid date the dump has a row, which stands in their place."""
    return is_among(_payment(stored), _payment(new))


def merge_claims(
    kept: Exploded, sent: SentClaims, rules: VersionRules, counters: LoadCounters, *, resent: bool
) -> Exploded:
    """Add a dump's claims to the stored rows that stay, and offset whatever is superseded among them all.

    A row that is stored already is a duplicate. It takes the stored row's place, since its codes may be corrected.
    `resent` says whether the dump pays any of the kept rows again, without which it has no such duplicate.
    """
    new, arrival = sent.claims, sent.arrival.copy()
    kept_arrival = split_version(kept.elements.field("resource_id"))[1] << 32
    at_kept, at_new = _already_stored(kept, new) if resent else (np.zeros(0, np.int64),) * 2
    arrival[at_new] = kept_arrival[at_kept]
    stays = ~np.isin(np.arange(len(kept.owner)), at_kept)
    repeated = np.isin(np.arange(len(new.owner)), at_new)
    counters.add("merge", "", "claim rows already stored", "rows", len(at_new))
    joined = Exploded.joined([new, kept.where(stays)])
    claims, offsets = with_offsets(joined, np.concatenate([arrival, kept_arrival[stays]]), rules, counters)
    _account(joined, sent, repeated, offsets, counters)
    return claims


def _lines(claims: Exploded) -> pa.Array:
    return split_version(claims.elements.field("resource_id"))[0]


def _payment(claims: Exploded) -> Hashes:
    return fingerprint(claims.owner, _lines(claims), claims.elements.field("paid_date"))


def _content(claims: Exploded) -> Hashes:
    """Hash what makes a row the same payment, as `resent_claims` does within a dump."""
    elements, lines = claims.elements, _lines(claims)
    marks, mark = Marks.of(elements), np.zeros(len(lines), np.uint64)
    mark[marks.rows] = fingerprint(
        *(marks.terms.field(name) for name in ("value", "interpretation", "resource_id_list"))
    )
    cents = (stored_cents(claims, name) for name in ("allowed_amount", "paid_amount"))
    payment = fingerprint(claims.owner, lines, elements.field("start_date"), elements.field("paid_date"), *cents)
    numbered = ~to_numpy(pc.ends_with(lines, "/"), True) | (table_of(claims) == CLAIM_TABLES.index("pharmacy_claim"))
    unsure = np.flatnonzero(~(numbered & is_valid(elements.field("claim_id"))))
    terms, row = flatten(elements.field("terms").take(unsure))
    coded = is_valid(terms.field("code"))
    codes = nest(terms.field("code").filter(coded), row[coded], len(unsure))
    # Coverage is filled in later, and how a code was spelt does not make it another.
    others = [elements.field(name).take(unsure) for name in elements.type.names if name not in _NOT_AS_SENT]
    payment[unsure] += fingerprint(codes, *others)
    return payment + mark


def _already_stored(stored: Exploded, new: Exploded) -> tuple[Ints, Ints]:
    """Pair the stored rows with the new rows that repeat them, copy for copy, and return the positions of each."""
    old_content, new_content = _content(stored), _content(new)
    old_copies, new_copies = (fingerprint(content, occurrence(content)) for content in (old_content, new_content))
    _, at_old, at_new = np.intersect1d(old_copies, new_copies, return_indices=True)
    both = Exploded.joined([stored, new])
    cents = stored_cents(both, "allowed_amount")
    if len(at_new) and (cents < 0).any():
        content = np.concatenate([old_content, new_content])
        day = to_numpy(pc.coalesce(*(both.elements.field(name) for name in ("paid_date", "start_date"))), 0)
        real = np.array(rebilled(fingerprint(both.owner, _lines(both)), day, cents, content, occurrence(content)), int)
        # Where the dump has both copies itself, they are kept without help.
        twice = np.isin(new_content[at_new], new_content[occurrence(new_content) > 0])
        paired = twice | ~np.isin(len(old_content) + at_new, real)
        at_old, at_new = at_old[paired], at_new[paired]
    return at_old, at_new


def _account(joined: Exploded, sent: SentClaims, repeated: Mask, offsets: Offsets, counters: LoadCounters) -> None:
    """Count the dump's rows as loaded or duplicate, and the loaded ones that cost nothing as denied or superseded.

    `joined` has the dump's rows first, and then the stored ones.
    """
    count, marks, table = len(repeated), Marks.of(joined.elements), table_of(joined)
    fresh = np.concatenate([~repeated, np.zeros(len(table) - count, bool)])
    held = np.column_stack([stored_cents(joined, name) for name in ("allowed_amount", "paid_amount")])
    void, unpaid = np.zeros(len(table), bool), np.zeros(len(table), bool)
    void[marks.with_version(VOID, VOID_LINE)] = True
    unpaid[marks.with_status(DENIED, PENDED)] = True
    unpaid &= ~void & (held[:, 0] >= 0)
    cents = np.concatenate([sent.sent_cents[:, :2], held[count:]])
    costless = void | unpaid
    taken_off = np.bincount(offsets.source, offsets.sign * (fresh[offsets.source] | fresh[offsets.by]), len(table)) > 0
    outcomes = {
        "loaded": fresh,
        "duplicate": np.concatenate([repeated, fresh[count:]]),
        "denied": fresh & unpaid,
        "superseded": fresh & (void | (taken_off & ~unpaid)),
        "superseded earlier": ~fresh & taken_off & ~costless,
    }
    for number, name in enumerate(CLAIM_TABLES):
        of_table = table == number
        for outcome, rows in outcomes.items():
            counters.count_cents(outcome, name, *cents[rows & of_table].T)
        counters.add("surcharges", name, "", "allowed", sent.sent_cents[(fresh & of_table)[:count], 2].sum())

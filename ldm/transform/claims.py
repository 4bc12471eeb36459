"""Rows of the three claims tables, turned into the record's claims."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.codes.care_settings import care_setting, stated_setting
from ldm.codes.normalize import whole_number
from ldm.parse.amounts import allowed_cents, cents, cost_share_cents, first_given, given
from ldm.parse.counters import LoadCounters
from ldm.records.coverage import OPEN_END, member_day
from ldm.records.nesting import Exploded
from ldm.records.schema import CLAIM
from ldm.source.input_tables import CLAIM_TABLES, COST_SHARES, SERVICE_DATES
from ldm.transform.claim_codes import claim_terms, normalize_codes
from ldm.transform.claim_status import marked_terms, unpaid, voids, with_status
from ldm.transform.duplicates import arrival_order, resent_claims, spread_totals
from runtime.arrays import (
    Ints,
    Mask,
    as_dates,
    column,
    is_valid,
    per_distinct,
    struct,
    text_buffers,
    to_numpy,
    unchunked,
)
from runtime.dates import month_number, month_start
from runtime.hashing import fingerprint

CATEGORY_OF_TABLE = {"medical_claim": "medical", "pharmacy_claim": "pharmacy", "capitation": "capitation"}
AMOUNT_FIELDS = (
    "billed_amount",
    "allowed_amount",
    "member_cost_share",
    "cob_amount",
    "paid_amount",
    "surcharge_amount",
)
TEXT_FOR_PLACE = "text for a place of service code"
_FLOAT32_EXACT_CENTS = 131_072_00
# A claim's resource id starts with its table's category.
_TABLE_OF_INITIAL = np.zeros(256, np.int64)
_TABLE_OF_INITIAL[[ord(CATEGORY_OF_TABLE[table][0]) for table in CLAIM_TABLES]] = range(len(CLAIM_TABLES))


@dataclass(frozen=True)
class SentClaims:
    """A dump's claims, and what the record does not keep of their rows."""

    claims: Exploded
    arrival: Ints
    """A number that is higher for a row that was sent later."""
    sent_cents: Ints
    """Each row's allowed, paid and surcharge cents as they were sent, which a denial or a void does not keep."""

    @staticmethod
    def joined(parts: Sequence["SentClaims"]) -> "SentClaims":
        nothing = np.zeros(0, np.int64)
        return SentClaims(
            Exploded.joined([Exploded(pa.array([], CLAIM), nothing), *(part.claims for part in parts)]),
            np.concatenate([nothing, *(part.arrival for part in parts)]),
            np.concatenate([nothing.reshape(0, 3), *(part.sent_cents for part in parts)]),
        )


def build_claims(table: str, rows: pa.Table, counters: LoadCounters) -> SentClaims:
    """Turn one claims table's rows into the record's claims: dated, normalised, and without duplicates."""
    rows = rows.append_column("_served", _service_dates(table, rows))
    rows = counters.quarantine(table, rows, ~is_valid(rows["_served"]), "no service date", SERVICE_DATES[table][0])
    rows = rows.append_column("_arrival", pa.array(arrival_order(rows)))
    rows = _in_order(table, with_status(table, normalize_codes(rows), counters))
    # Whatever is not kept from here on is a repeat, of a row or of a claim's total.
    counters.count_rows("duplicate", table, rows)
    resent = resent_claims(table, rows)
    rows = spread_totals(rows.filter(~resent) if resent.any() else rows)
    counters.count_rows("duplicate", table, rows, sign=-1)
    _note_oddities(table, rows, counters)
    sent = np.column_stack([allowed_cents(rows), cents(rows, "paid_amount"), cents(rows, "surcharge_amount")])
    claims = Exploded(_elements(table, rows, counters), to_numpy(rows["_owner"], 0))
    return SentClaims(claims, to_numpy(rows["_arrival"], 0), sent)


def table_of(claims: Exploded) -> Ints:
    """Find the input table that each of the record's claims came from, as a position in CLAIM_TABLES."""
    if not len(claims.owner):
        return np.zeros(0, np.int64)
    offsets, text = text_buffers(claims.elements.field("resource_id"))
    return _TABLE_OF_INITIAL[text[offsets[:-1]]]


def stored_cents(claims: Exploded, field: str) -> Ints:
    """Read an amount of the record's claims as cents, with 0 for a null."""
    return np.rint(to_numpy(claims.elements.field(field), 0.0).astype(np.float64) * 100).astype(np.int64)


def _service_dates(table: str, rows: pa.Table) -> pa.Array:
    own, *fallbacks = SERVICE_DATES[table]
    served = column(rows, own, pa.date32())
    if table == "capitation":
        return as_dates(month_start(month_number(to_numpy(served, 0))), ~is_valid(served))
    if table == "medical_claim" and 0 < served.null_count < len(rows) and "claim_id" in rows.schema.names:
        # A continuation line may leave the claim's date to the first.
        _, claim = np.unique(fingerprint(rows["_owner"], rows["claim_id"]), return_inverse=True)
        earliest = np.full(len(rows), OPEN_END, np.int32)
        np.minimum.at(earliest, claim, to_numpy(served, OPEN_END))
        undated = (earliest[claim] == OPEN_END) | ~is_valid(rows["claim_id"])
        served = pc.coalesce(served, as_dates(earliest[claim], undated))
    return pc.coalesce(served, first_given(rows, fallbacks, pa.date32()))


def _in_order(table: str, rows: pa.Table) -> pa.Table:
    """Sort the rows as the record's claims will be, which also brings equal rows together.

    Line numbers are normalised, and the sort keys are appended as `_when` and `_line_id`.
    """
    line = per_distinct(column(rows, "claim_line_number", pa.string()), _line_number, pa.string())
    if "claim_line_number" in rows.schema.names:
        rows = rows.set_column(rows.schema.names.index("claim_line_number"), "claim_line_number", line)
    claim = column(rows, "claim_id", pa.string())
    if claim.null_count:
        # With no claim id, a reversal can be matched only by its date and what was done.
        what = first_given(rows, ["hcpcs_code", "ndc_code", "diagnosis_code_1", "capitation_type"], pa.string())
        day = unchunked(rows["_served"]).cast(pa.string())
        claim = pc.coalesce(claim, pc.binary_join_element_wise(day, what.fill_null(""), ":"))
    line_id = pc.binary_join_element_wise(CATEGORY_OF_TABLE[table], claim, line.fill_null(""), "/")
    served = member_day(to_numpy(rows["_owner"], 0), to_numpy(rows["_served"], 0))
    paid = member_day(np.zeros(len(rows), np.int64), to_numpy(column(rows, "paid_date", pa.date32()), OPEN_END))
    keys = pa.table({"_when": (served << 20) | paid, "_line_id": line_id, "amount": allowed_cents(rows)})
    order = pc.sort_indices(keys, [(name, "ascending") for name in keys.schema.names])
    return rows.append_column("_when", keys["_when"]).append_column("_line_id", line_id).take(order)


def _line_number(text: str) -> str:
    number = whole_number(text)
    return str(int(number)) if number.isdecimal() else number


def _note_oddities(table: str, rows: pa.Table, counters: LoadCounters) -> None:
    allowed, paid, served = allowed_cents(rows), cents(rows, "paid_amount"), to_numpy(rows["_served"], 0)
    has_allowed = given(rows, "allowed_amount")
    has_parts = given(rows, "paid_amount", "member_cost_share", *COST_SHARES)
    place = column(rows, "place_of_service_code", pa.string())
    oddities = {
        "allowed amount derived": ~has_allowed & has_parts,
        "no amount": ~has_allowed & ~has_parts,
        "no allowed amount": ~has_allowed,
        "no paid amount": ~given(rows, "paid_amount") & (allowed != 0),
        "no paid date": ~given(rows, "paid_date"),
        "no claim id": ~given(rows, "claim_id") & (table != "capitation"),
        "paid above allowed": (paid > allowed) & (allowed >= 0),
        "negative": allowed < 0,
        "too large to keep its cents": np.abs(allowed) >= _FLOAT32_EXACT_CENTS,
        "paid before service": (to_numpy(column(rows, "paid_date", pa.date32()), OPEN_END) < served)
        & (table != "capitation"),
        "ends before it starts": to_numpy(_end_dates(rows), OPEN_END) < served,
        TEXT_FOR_PLACE: to_numpy(per_distinct(place, lambda code: not code.isdecimal(), pa.bool_()), False),
        "unknown place_type": given(rows, "place_type") & ~is_valid(stated_setting(rows)),
    }
    for what, odd in oddities.items():
        counters.note(table, what, odd, allowed)


def _end_dates(rows: pa.Table) -> pa.Array:
    return first_given(rows, ["claim_end_date", "claim_line_end_date", "discharge_date"], pa.date32())


def _dollars(amount: Ints, known: Mask) -> pa.Array:
    return pa.array((amount / 100).astype(np.float32), mask=~known)


def _without_cost(fields: dict[str, pa.Array], is_unpaid: Mask, is_void: Mask) -> dict[str, pa.Array]:
    """Set the amounts of denied, pended and void rows to zero. A denied row keeps what was billed."""
    if not (is_unpaid | is_void).any():
        return {}
    # Minus zero takes a void's own codes away, as any negative row does.
    zero = pa.array(np.where(is_void, -0.0, 0.0).astype(np.float32))
    zeroed = {}
    for name in AMOUNT_FIELDS:
        rows = is_void if name == "billed_amount" else is_void | is_unpaid
        zeroed[name] = pc.if_else(rows & (is_valid(fields[name]) | (name == "allowed_amount")), zero, fields[name])
    return zeroed


def _elements(table: str, rows: pa.Table, counters: LoadCounters) -> pa.Array:
    def text(name: str) -> pa.Array:
        return column(rows, name, pa.string())

    served, shares = unchunked(rows["_served"]), ("member_cost_share", *COST_SHARES)
    fields = {
        "resource_id": unchunked(rows["_line_id"]),
        "paid_date": column(rows, "paid_date", pa.date32()),
        "start_date": served,
        "end_date": _end_dates(rows),
        "billed_amount": _dollars(cents(rows, "charge_amount"), given(rows, "charge_amount")),
        "allowed_amount": _dollars(allowed_cents(rows), given(rows, "allowed_amount", "paid_amount", *shares)),
        "member_cost_share": _dollars(cost_share_cents(rows), given(rows, *shares)),
        **{
            name: _dollars(cents(rows, name), given(rows, name))
            for name in ("cob_amount", "paid_amount", "surcharge_amount")
        },
        "capitation_type": text("capitation_type"),
        "major_service_category": text("major_service_category").fill_null(CATEGORY_OF_TABLE[table]),
        "service_major": text("claim_type"),
        "place_type": care_setting(rows) if table == "medical_claim" else stated_setting(rows),
        "terms": marked_terms(rows, claim_terms(table, rows, counters)),
        "prescription_written_date": column(rows, "prescription_written_date", pa.date32()),
        "specialty_codes": text("specialty_codes"),
        "revenue_codes": text("revenue_center_code"),
        "is_capitation": column(rows, "is_capitation", pa.bool_()).fill_null(table == "capitation"),
        "claim_id": text("claim_id"),
    }
    fields |= _without_cost(fields, unpaid(rows), voids(rows))
    if table == "pharmacy_claim":
        fields |= {"fill_date": served, "end_date": served}
    if table == "capitation":
        fields["end_date"] = as_dates(month_start(month_number(to_numpy(served, 0)) + 1) - 1)
    return struct(CLAIM, len(rows), fields)

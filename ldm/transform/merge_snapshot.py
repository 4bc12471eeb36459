"""Which stored claims and terms a snapshot replaces (docs/feeds.md)."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.records.coverage import OPEN_END
from ldm.records.nesting import Exploded
from ldm.source.input_tables import CLAIM_TABLES
from ldm.transform.claims import table_of
from runtime.arrays import Hashes, Ints, Mask, nulls, occurrence, position_among, to_numpy, with_fields
from runtime.hashing import fingerprint, is_among

RESOURCE_TYPES = {"lab_result": "Observation", "condition": "Condition"}


@dataclass(frozen=True)
class Reach:
    """The service days and paid days, ends included, within which a snapshot's table replaces the stored rows."""

    served_from: int
    served_to: int
    paid_from: int
    paid_to: int
    undated_from: int
    """The first service day for rows with no paid date."""

    def holds(self, served: Ints, paid: Ints) -> Mask:
        """Mark the rows that lie inside. A missing paid date is OPEN_END."""
        dated = (served >= self.served_from) & (paid >= self.paid_from) & (paid <= self.paid_to)
        return (served <= self.served_to) & np.where(paid == OPEN_END, served >= self.undated_from, dated)


@dataclass(frozen=True)
class EligibilityReach:
    """The days, ends included, on which a snapshot's eligibility replaces the stored coverage."""

    first_day: int
    last_day: int
    earliest_start: int
    """The day to which the dump's spans are clipped, if they are."""
    earliest_end: int
    """The first day on which one of the dump's spans ends. It may have left out people who had gone by then."""


@dataclass(frozen=True)
class Snapshot:
    """How far a dump replaces the stored rows, by carrier and table. It is empty for a dump that only adds rows."""

    tables: dict[tuple[str, str], Reach] = field(default_factory=dict)
    eligibility: dict[str, EligibilityReach] = field(default_factory=dict)


def of_carrier(part: Exploded, sources: pa.Array, carrier: str) -> Mask:
    """Mark the elements of one carrier's patients. `sources` has each patient's carrier."""
    return to_numpy(pc.equal(sources, carrier), False)[part.owner]


def replaced_claims(old: Exploded, resent: Mask, sources: pa.Array, snapshot: Snapshot) -> Mask:
    """Mark the stored claim rows that a snapshot replaces: those inside its reach, and those that it has `resent`."""
    if not snapshot.tables:
        return np.zeros(len(old.owner), bool)
    replaced, table = resent.copy(), table_of(old)
    for (carrier, name), reach in snapshot.tables.items():
        if name in CLAIM_TABLES:
            inside = reach.holds(old.days("start_date"), old.days("paid_date"))
            replaced |= inside & (table == CLAIM_TABLES.index(name)) & of_carrier(old, sources, carrier)
    return replaced


def replaced_terms(old: Exploded, new: Exploded, sources: pa.Array, snapshot: Snapshot) -> Mask:
    """Mark the stored labs and conditions that a dump sends again, or that lie inside a snapshot's reach."""

    def content(terms: Exploded) -> Hashes:
        # How a code was spelt does not make it another.
        hashes = fingerprint(
            terms.owner, with_fields(terms.elements, original_code=nulls(len(terms.owner), pa.string()))
        )
        return fingerprint(hashes, occurrence(hashes))

    replaced = is_among(content(old), content(new))
    for (carrier, name), reach in snapshot.tables.items():
        if name in RESOURCE_TYPES:
            of_table = position_among(old.elements.field("resource_type"), [RESOURCE_TYPES[name]], -1) == 0
            inside = reach.holds(old.days("date"), np.full(len(old.owner), OPEN_END))
            replaced |= inside & of_table & of_carrier(old, sources, carrier)
    return replaced

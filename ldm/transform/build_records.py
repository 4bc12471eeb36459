"""The building of patients' records from one bucket's rows, after the shuffle."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from ldm.parse.counters import LoadCounters
from ldm.parse.partitioning import CLAIM_OWNERS, PART_BYTES, PERSON, STORED, in_parts
from ldm.parse.placeholders import without_stored_placeholders
from ldm.records.nesting import Exploded, Patients, explode_records, nest_records, positions
from ldm.records.schema import GROUPS, RECORD, TERM
from ldm.source.input_tables import CLAIM_TABLES, TERM_TABLES
from ldm.transform import withdrawals
from ldm.transform.book_counts import count_book
from ldm.transform.carriers import AMBIGUOUS, Carriers, People, identify
from ldm.transform.claim_versions import VersionRules
from ldm.transform.claims import SentClaims, build_claims
from ldm.transform.eligibility import build_coverage, build_patients, merge_patients
from ldm.transform.enrolment import standing_spans, usable_rows
from ldm.transform.fhir_resources import standing_resources
from ldm.transform.groups import groups_in
from ldm.transform.merge_claims import as_sent, merge_claims, paid_again
from ldm.transform.merge_coverage import merge_coverage
from ldm.transform.merge_snapshot import Snapshot, replaced_claims, replaced_terms
from ldm.transform.observations import build_terms
from runtime.arrays import Hashes, Ints, Mask, flatten, to_numpy, unchunked
from runtime.nested import differing
from runtime.spark.packed_tables import PackedTable

MAX_ROWS_A_PATIENT = 250_000
MAX_SPANS_A_PATIENT = 5_000
PLACEHOLDER = "too many rows for one member id"
UNKNOWN_MEMBER = "member not in eligibility"
GONE, CHANGED = "_gone", "_changed"
_NO_ROWS = pa.schema({"person_id": pa.string(), "_split": pa.int32(), "_line": pa.int64()}).empty_table()
_NO_RECORDS = RECORD.append(pa.field(PERSON, pa.string())).empty_table()


@dataclass(frozen=True)
class BuildRules:
    """What the driver has settled about a load, which every bucket needs."""

    groups: pa.Table = field(default_factory=GROUPS.empty_table)
    carriers: Carriers = field(default_factory=Carriers)
    versions: VersionRules = field(default_factory=VersionRules)
    snapshot: Snapshot = field(default_factory=Snapshot)
    stored_days: range = range(0)
    """The service days that the stored records cover."""
    drop_moved_claims: bool = False


@dataclass(frozen=True)
class _Dump:
    """A bucket's share of the dump, in the record's form."""

    patients: Patients
    sent: SentClaims
    cancelled_spans: Hashes


def build_records(
    packed_tables: Iterable[PackedTable], rules: BuildRules, part_bytes: int = PART_BYTES
) -> Iterator[PackedTable]:
    """Build all of one bucket's records, and yield them a part at a time.

    The CHANGED column marks those that differ from the stored ones, and GONE those of them that are to be deleted. The
    groups seen in coverage, the counters and the quarantined rows are yielded too, as packed tables of their own kinds.
    """
    for part in in_parts(packed_tables, part_bytes):
        yield from _build_part(part, rules)


def _build_part(packed_tables: Iterable[PackedTable], rules: BuildRules) -> Iterator[PackedTable]:
    parts = defaultdict(list)
    for packed in packed_tables:
        parts[packed.kind].append(packed.table)
    tables = {kind: pa.concat_tables(parts.pop(kind), promote_options="default") for kind in list(parts)}
    counters = LoadCounters()
    _count_shared_claims(tables.pop(CLAIM_OWNERS, None), counters)
    stored = tables.pop(STORED, _NO_RECORDS)
    rows = _without_placeholders("eligibility", tables.get("eligibility", _NO_ROWS), MAX_SPANS_A_PATIENT, counters)
    rows = standing_resources("eligibility", rows, counters)
    rows = rows.append_column("_carrier", rules.carriers.of_spans(rows))
    rows = usable_rows(rows, _stored_starts(stored), counters)
    people, stored_owner = identify(rows, stored, rules.carriers)
    dump = _build(rows, tables, people, rules, counters)
    stored = stored.drop_columns(PERSON)
    old = explode_records(stored, people.ids, stored_owner)
    old = replace(
        old,
        patient=without_stored_placeholders(old.patient, "birthday"),
        claims=without_stored_placeholders(old.claims, "paid_date"),
    )
    patients = _merged(old, dump, people, rules, counters)
    records = nest_records(patients)
    # Someone whose whole history the snapshot has withdrawn was never a member.
    holders = [dump.patients.patient.owner, patients.claims.owner, patients.terms.owner, patients.coverage.owner]
    gone = ~np.isin(np.arange(len(records)), np.concatenate(holders))
    gone &= np.isin(to_numpy(people.sources, ""), list(rules.snapshot.eligibility))
    count_book(patients, unchunked(records["claims"]), people, gone, counters)
    yield from _changes(records, gone, stored, counters)
    yield PackedTable("groups seen", groups_in(patients.coverage, people.sources))
    yield from counters.packed_tables()


def _stored_starts(stored: pa.Table) -> pa.Table:
    spans, record = flatten(stored["coverage"])
    return pa.table({"person_id": stored[PERSON].take(record), "enrollment_start_date": spans.field("start_date")})


def _build(
    eligibility: pa.Table, tables: dict[str, pa.Table], people: People, rules: BuildRules, counters: LoadCounters
) -> _Dump:
    sources = unchunked(eligibility["_carrier"])
    owner = people.find(unchunked(eligibility["person_id"]), sources)
    eligibility = rules.carriers.with_group_ids(eligibility, sources).append_column("_owner", pa.array(owner))
    enrolment = standing_spans(eligibility, counters)

    def known(table: str) -> pa.Table:
        rows = _without_placeholders(table, tables.pop(table), MAX_ROWS_A_PATIENT, counters)
        rows = standing_resources(table, rows, counters, tables.get("condition"))
        owner = people.find(unchunked(rows["person_id"]), rules.carriers.of_rows(rows))
        rows = counters.quarantine(
            table, rows.append_column("_owner", pa.array(owner)), owner == -2, AMBIGUOUS, "data_source"
        )
        return counters.quarantine(table, rows, owner[owner != -2] < 0, UNKNOWN_MEMBER, "person_id").combine_chunks()

    sent = SentClaims.joined([build_claims(table, known(table), counters) for table in CLAIM_TABLES if table in tables])
    terms = [build_terms(table, known(table), counters) for table in TERM_TABLES if table in tables]
    patients = Patients(
        people.ids,
        build_patients(eligibility, counters),
        Exploded.joined([Exploded(pa.array([], TERM), np.zeros(0, np.int64)), *terms]),
        sent.claims,
        build_coverage(enrolment.spans, rules.groups),
    )
    return _Dump(patients, sent, enrolment.cancelled)


def _merged(old: Patients, dump: _Dump, people: People, rules: BuildRules, counters: LoadCounters) -> Patients:
    """Join the dump to the stored records, and count what that withdraws from them."""
    new, kept, resent = dump.patients, old.claims, np.zeros(0, bool)
    if len(old.patient.owner):
        absent, kept = ~np.isin(np.arange(len(people.ids)), new.patient.owner), as_sent(old.claims)
        resent = paid_again(kept, new.claims)
        replaced = replaced_claims(kept, resent, people.sources, rules.snapshot)
        replaced |= withdrawals.moved_claims(kept, new.claims, counters) & rules.drop_moved_claims
        terms_replaced = replaced_terms(old.terms, new.terms, people.sources, rules.snapshot)
        coverage = merge_coverage(old.coverage, new.coverage, dump.cancelled_spans, people.sources, rules.snapshot)
        withdrawals.count_claims(kept, replaced, dump.sent, absent, counters)
        withdrawals.count_terms(old.terms, terms_replaced, new.terms, absent, counters)
        withdrawals.count_coverage(old.coverage, coverage, rules.stored_days, absent, counters)
        withdrawals.count_people(old, new, counters)
        if rules.snapshot.tables:
            counters.add("merge", "", "claim rows replaced", "rows", replaced.sum())
            counters.add("merge", "", "older claim rows kept", "rows", (~replaced).sum())
        kept, resent = kept.where(~replaced), resent[~replaced]
        new = replace(new, terms=Exploded.joined([old.terms.where(~terms_replaced), new.terms]), coverage=coverage)
    patient = merge_patients(old.patient, new.patient, people, counters)
    return replace(
        new, patient=patient, claims=merge_claims(kept, dump.sent, rules.versions, counters, resent=bool(resent.any()))
    )


def _changes(records: pa.Table, gone: Mask, stored: pa.Table, counters: LoadCounters) -> Iterator[PackedTable]:
    earlier = positions(records["MBR"], unchunked(stored["MBR"]))
    added = earlier < 0
    changed = gone | _differs(records, stored, earlier)
    renamed = stored.filter(positions(stored["MBR"], unchunked(records["MBR"])) < 0)
    counts = {"all": ~gone, "added": added & ~gone, "changed": changed & ~added & ~gone, "removed": gone & ~added}
    for what, which in counts.items():
        counters.add("patients", "", what, "rows", which.sum())
    counters.add("patients", "", "removed", "rows", len(renamed))
    counters.add("merge", "", "records given their new id", "rows", len(renamed))
    records = records.append_column(GONE, pa.array(gone)).append_column(CHANGED, pa.array(changed))
    yield PackedTable("records", records.filter(~(gone & added)) if (gone & added).any() else records)
    if len(renamed):
        marked = pa.repeat(True, len(renamed))
        yield PackedTable("records", renamed.append_column(GONE, marked).append_column(CHANGED, marked))


def _without_placeholders(table: str, rows: pa.Table, limit: int, counters: LoadCounters) -> pa.Table:
    if len(rows) <= limit:
        return rows
    person = to_numpy(unchunked(rows["person_id"]).dictionary_encode().indices, 0)
    return counters.quarantine(table, rows, np.bincount(person)[person] > limit, PLACEHOLDER, "person_id")


def _count_shared_claims(owners: pa.Table | None, counters: LoadCounters) -> None:
    if owners is not None:
        people = owners.group_by("claim", use_threads=False).aggregate([("person", "min"), ("person", "max")])
        shared = to_numpy(people["person_min"], 0) != to_numpy(people["person_max"], 0)
        counters.add("claims", "medical_claim", "all", "rows", len(shared))
        counters.add("claims", "medical_claim", "several people", "rows", shared.sum())


def _differs(records: pa.Table, stored: pa.Table, earlier: Ints) -> Mask:
    """Mark the records that are not as they were. `earlier` is each one's position among the stored, or -1."""
    differs = earlier < 0
    for name in RECORD.names:
        if len(same := np.flatnonzero(~differs)):
            differs[same] = differing(unchunked(records[name]), same, unchunked(stored[name]), earlier[same])
    return differs

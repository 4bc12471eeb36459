"""The conversion of nested records to flat arrays, and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.records.coverage import OPEN_END, Segments, member_day, resolve_spans
from ldm.records.schema import PRACTITIONER, RECORD
from runtime.arrays import Ints, Mask, flatten, is_valid, nest, run_starts, struct, to_numpy, unchunked, with_fields
from runtime.hashing import fingerprint
from runtime.nested import concatenated, taken


@dataclass(frozen=True)
class Exploded:
    """The elements of one of the record's lists, and in `owner` the position of the patient that each belongs to."""

    elements: pa.StructArray
    owner: Ints

    @staticmethod
    def joined(parts: Sequence["Exploded"]) -> "Exploded":
        """Concatenate the parts, of which there must be at least one."""
        full = [part for part in parts if len(part.owner)] or parts[:1]
        if len(full) == 1:
            return full[0]
        elements = concatenated([part.elements for part in full])
        return Exploded(elements, np.concatenate([part.owner for part in full]))

    def where(self, keep: Mask) -> "Exploded":
        return self if keep.all() else Exploded(taken(self.elements, np.flatnonzero(keep)), self.owner[keep])

    def taken(self, order: Ints) -> "Exploded":
        """Reorder the elements. `order` must be a permutation of all their positions."""
        return self if (np.diff(order) > 0).all() else Exploded(taken(self.elements, order), self.owner[order])

    def days(self, field: str, missing: int = OPEN_END) -> Ints:
        """Read a date field of the elements as day numbers, with `missing` for a null."""
        return to_numpy(self.elements.field(field), missing)


@dataclass(frozen=True)
class Patients:
    """A set of records in flat form, in which every `owner` is a position in `ids`."""

    ids: pa.Array
    patient: Exploded
    """The demographics, with at most one element for each patient."""
    terms: Exploded
    claims: Exploded
    coverage: Exploded


def positions(values: pa.Array | pa.ChunkedArray, ids: pa.Array) -> Ints:
    """Find each value's position in `ids`, or -1 where it is absent."""
    return to_numpy(pc.index_in(values, value_set=ids), -1).astype(np.int64)


def extension(patients: pa.StructArray, url: str, field: str = "valueString") -> pa.Array:
    """Read one of the patients' extensions, which is null for a patient who lacks it."""
    extensions, patient = flatten(patients.field("extensions"))
    found = np.flatnonzero(to_numpy(pc.equal(extensions.field("url"), url), False))
    source = np.full(len(patients), -1)
    source[patient[found]] = found
    return extensions.field(field).take(pa.array(source, mask=source < 0))


def explode_records(records: pa.Table, ids: pa.Array, position: Ints) -> Patients:
    """Flatten records into `Patients`. `position` is each record's patient among `ids`, and two may share one."""

    def exploded(name: str) -> Exploded:
        elements, row = flatten(records[name])
        return Exploded(elements, position[row])

    return Patients(
        ids, Exploded(unchunked(records["patient"]), position), *map(exploded, ("terms", "claims", "coverage"))
    )


def segments_of(coverage: Exploded) -> Segments:
    """Resolve exploded coverage spans into segments that do not overlap."""
    return resolve_spans(coverage.owner, coverage.days("start_date"), coverage.days("end_date"))


def nest_records(patients: Patients) -> pa.Table:
    """Build a record for each patient, with each claim attributed to the span that covers its service date.

    The lists are put in one fixed order, so that equal histories are equal rows.
    """
    count = len(patients.ids)
    terms = _ordered(patients.terms, "date", fingerprint(patients.terms.elements))
    coverage = _named(patients.coverage)
    groups = coverage.elements.field("group_number")
    coverage = _ordered(coverage, "start_date", coverage.days("end_date"), groups, fingerprint(coverage.elements))
    claims = patients.claims
    ties = [claims.elements.field(name) for name in ("paid_date", "resource_id", "allowed_amount")]
    claims = _attributed(_ordered(claims, "start_date", *ties), coverage)
    practitioners = _practitioners(claims, terms)
    columns = [patients.ids, patients.patient.taken(np.argsort(patients.patient.owner)).elements]
    columns += [nest(part.elements, part.owner, count) for part in (practitioners, terms, claims, coverage)]
    return pa.table(columns, schema=RECORD)


def _ordered(part: Exploded, date_field: str, *ties: pa.Array | np.ndarray) -> Exploded:
    keys = {str(at): key for at, key in enumerate([member_day(part.owner, part.days(date_field)), *ties])}
    return part.taken(
        to_numpy(pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]), 0).astype(np.int64)
    )


def _named(coverage: Exploded) -> Exploded:
    spans = coverage.elements
    name = pc.binary_join_element_wise(
        spans.field("group_number").fill_null(""), spans.field("start_date").cast(pa.string()), "/"
    )
    return Exploded(with_fields(spans, resource_id=name), coverage.owner)


def _attributed(claims: Exploded, coverage: Exploded) -> Exploded:
    segments = segments_of(coverage)
    found = segments.at(claims.owner, claims.days("start_date"))
    span = pa.array(np.append(segments.span, 0)[found], mask=found < 0)
    elements = with_fields(
        claims.elements,
        coverage=coverage.elements.field("resource_id").take(span),
        group_number=coverage.elements.field("group_number").take(span),
    )
    return Exploded(elements, claims.owner)


def _practitioners(claims: Exploded, terms: Exploded) -> Exploded:
    """List each patient's distinct practitioners, from the NPIs on their claim terms and lab terms.

    A claim's specialty is taken to be that of the first NPI on it.
    """
    claim_terms, claim = flatten(claims.elements.field("terms"))
    on_claims, term = flatten(claim_terms.field("practitioners"))
    on_labs, lab = flatten(terms.elements.field("practitioners"))
    specialty = claims.elements.field("specialty_codes").take(pa.array(claim[term], mask=~run_starts(term)))
    seen = pa.table(
        {
            "owner": np.concatenate([claims.owner[claim[term]], terms.owner[lab]]),
            "npi": pa.concat_arrays([on_claims, on_labs]),
            "specialty": pa.concat_arrays([specialty, pa.nulls(len(lab), pa.string())]),
        }
    )
    seen = seen.group_by(seen.schema.names, use_threads=False).aggregate([])
    seen = seen.sort_by([(name, "ascending") for name in ("owner", "npi", "specialty")])
    owner, npi = to_numpy(seen["owner"], 0), unchunked(seen["npi"])
    first = run_starts(owner, to_numpy(npi.dictionary_encode().indices, 0))
    has_specialty, count = is_valid(seen["specialty"]), int(first.sum())
    specialties = nest(unchunked(seen["specialty"]).drop_null(), (np.cumsum(first) - 1)[has_specialty], count)
    npi = npi.filter(first)
    fields = {"resource_id": npi, "npi": npi, "specialty_codes": specialties}
    return Exploded(struct(PRACTITIONER, count, fields), owner[first])


def listed(rows: pa.Table, names: Sequence[str]) -> pa.Array:
    """Gather each row's values in the named text columns into a list, which is null for a row that has none.

    >>> rows = pa.table({"a": ["x", None, None], "b": ["y", "z", None]})
    >>> listed(rows, ["a", "b", "absent"]).to_pylist()
    [['x', 'y'], ['z'], None]
    """
    columns = [unchunked(rows[name]) for name in names if name in rows.schema.names]
    values = pa.concat_arrays([pa.array([], pa.string()), *columns])
    row_major = np.arange(len(values)).reshape(len(columns), len(rows)).T.ravel()
    row_major = row_major[is_valid(values)[row_major]]
    lists = nest(values.take(row_major), row_major % max(len(rows), 1), len(rows))
    return pa.ListArray.from_arrays(lists.offsets, lists.values, lists.type, mask=pc.equal(lists.value_lengths(), 0))

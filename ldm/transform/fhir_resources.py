"""What can be settled about FHIR resources only once each person's rows are together: versions and references."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ldm.parse.counters import LoadCounters
from ldm.records.coverage import OPEN_END
from ldm.source.input_tables import CONDITION_REFERENCE, FHIR_COLUMNS, FHIR_SEPARATOR, numbered
from runtime.arrays import Hashes, column, is_valid, to_numpy, with_columns
from runtime.hashing import fingerprint

EARLIER_VERSION = "an earlier version of a resource that the dump also has, counted as a duplicate"
NO_CONDITION = "a diagnosis refers to a Condition that is not in the dump"


def standing_resources(
    table: str, rows: pa.Table, counters: LoadCounters, conditions: pa.Table | None = None
) -> pa.Table:
    """Keep the rows of each resource's latest version, follow their references, and drop the FHIR columns.

    Rows that the reader could not use are quarantined, and its notes are counted.
    """
    present = [name for name in FHIR_COLUMNS if name in rows.schema.names]
    if not present:
        return rows
    earlier = _is_earlier(rows)
    counters.count_rows("duplicate", table, rows.filter(earlier))
    counters.note(table, EARLIER_VERSION, earlier)
    rows = rows.filter(~earlier) if earlier.any() else rows
    for reason in _text(rows, "fhir_refusal").drop_null().unique().to_pylist():
        rows = counters.quarantine(table, rows, to_numpy(pc.equal(_text(rows, "fhir_refusal"), reason), False), reason)
    for notes in _text(rows, "fhir_note").drop_null().value_counts().to_pylist():
        for note in notes["values"].split(FHIR_SEPARATOR):
            counters.note(table, note, notes["counts"])
    return _with_diagnoses(table, _with_originals(rows), conditions, counters).drop_columns(present)


def _text(rows: pa.Table, name: str) -> pa.Array:
    return column(rows, name, pa.string())


def _keys(rows: pa.Table, ids: pa.Array) -> Hashes:
    return fingerprint(_text(rows, "data_source"), _text(rows, "person_id"), ids)


def _is_earlier(rows: pa.Table) -> np.ndarray:
    ids, versions = _text(rows, "fhir_id"), _text(rows, "fhir_version")
    rank = pd.Series(to_numpy(pc.rank(versions.fill_null(""), tiebreaker="dense"), 0))
    return (rank < rank.groupby(_keys(rows, ids)).transform("max")).to_numpy() & is_valid(ids)


def _with_originals(rows: pa.Table) -> pa.Table:
    """Where a claim names the one that it replaces by a claim number, put that claim's id in its place."""
    named = _text(rows, "original_claim_id")
    if named.null_count == len(rows):
        return rows
    person, ids, aliases = _keys(rows, pa.nulls(len(rows))), _text(rows, "claim_id"), _text(rows, "fhir_other_id")
    at = np.flatnonzero(np.isin(person, person[is_valid(named)]) & is_valid(ids))
    # Versions often share one number, and then it names the first of them.
    at = at[np.lexsort([to_numpy(column(rows, "paid_date", pa.date32()), OPEN_END)[at], is_valid(named)[at]])]
    people, known = person[at].tolist(), defaultdict[int, dict[str, str]](dict)
    for whose, claim, others in zip(people, ids.take(at).to_pylist(), aliases.take(at).to_pylist(), strict=True):
        known[whose][claim] = claim
        for name in others.split(FHIR_SEPARATOR) if others else ():
            known[whose].setdefault(name, claim)
    naming = is_valid(named)
    pairs = zip(person[naming].tolist(), named.drop_null().to_pylist(), strict=True)
    found = pa.array([known[whose].get(name, name) for whose, name in pairs], pa.string())
    return with_columns(rows, original_claim_id=pc.replace_with_mask(named, pa.array(naming), found))


def _with_diagnoses(table: str, rows: pa.Table, conditions: pa.Table | None, counters: LoadCounters) -> pa.Table:
    """Replace each diagnosis that is the id of a Condition with the code of that Condition's latest version."""
    slots = {
        (type_name, code_name): refers
        for type_name, code_name in zip(numbered("diagnosis_code_type"), numbered("diagnosis_code"), strict=True)
        if type_name in rows.schema.names
        and (refers := to_numpy(pc.equal(_text(rows, type_name), CONDITION_REFERENCE), False)).any()
    }
    if not slots:
        return rows
    conditions = rows.slice(0, 0) if conditions is None else conditions
    conditions = conditions.filter(~_is_earlier(conditions) & ~is_valid(_text(conditions, "fhir_refusal")))
    keys, first = np.unique(_keys(conditions, _text(conditions, "fhir_id")), return_index=True)
    filled, missing = {}, np.zeros(len(rows), bool)
    for (type_name, code_name), refers in slots.items():
        at = pd.Index(keys).get_indexer(pd.Index(_keys(rows, _text(rows, code_name))))
        source = pa.array(np.append(first, 0)[at], mask=at < 0)
        for name, theirs in ((type_name, "source_code_type"), (code_name, "source_code")):
            filled[name] = pc.if_else(refers, _text(conditions, theirs).take(source), _text(rows, name))
        missing |= refers & (at < 0)
    counters.note(table, NO_CONDITION, missing)
    return with_columns(rows, **filled)

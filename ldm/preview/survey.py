"""A dump's samples, typed and counted as a load would, with what they say of its people and its cost."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from ldm.parse.columns import KEEP
from ldm.parse.counters import LoadCounters
from ldm.parse.crosswalk import CROSSWALK, build_crosswalk
from ldm.parse.rows import type_and_validate, typed_together
from ldm.preview.entries import SAMPLE_BYTES, EntrySample, Sampler
from ldm.records.nesting import Exploded
from ldm.settings import SourceSettings
from ldm.source.input_tables import CLAIM_TABLES
from ldm.source.layout import load_layout
from ldm.source.sampling import plan_sample, sample_file
from ldm.transform.claim_versions import VersionRules
from ldm.transform.claims import SentClaims, build_claims
from ldm.transform.fhir_resources import standing_resources
from ldm.transform.merge_claims import merge_claims
from runtime.arrays import column, is_valid, to_numpy, unchunked
from runtime.errors import InputError
from runtime.tables import FAULT, Formats, TableFile, convert

# Only the ids are read, which is quick.
_ELIGIBILITY_BYTES = 32 * SAMPLE_BYTES


@dataclass(frozen=True)
class TypedEntry:
    """An entry's sample once typed: its usable rows, and how many of the rows kept had a value in each field."""

    sample: EntrySample
    rows: pa.Table
    kept: int
    filled: Counter[str]
    counters: LoadCounters


@dataclass(frozen=True)
class Survey:
    """What the samples of a dump show."""

    source: SourceSettings
    entries: list[TypedEntry]
    unmatched: list[str]
    counters: LoadCounters
    claims: Exploded
    """The sampled claims as the records would hold them, whether or not their people are in eligibility."""
    known: dict[str, tuple[int, int]]
    """For each claims table, its sampled rows whose person was found in eligibility, and all its sampled rows."""
    all_people_seen: bool

    @property
    def whole(self) -> bool:
        return all(entry.sample.share == 1 for entry in self.entries)

    def rows(self, table: str) -> pa.Table:
        return _rows_of(self.entries, table)


def survey_dump(files: list[TableFile], source: SourceSettings, spark: Callable[[], SparkSession]) -> Survey:
    """Sample and type every entry of the layout. All the problems met are raised in one `InputError`."""
    layout = load_layout(source.layout)
    plan, sampler = plan_sample(files, layout, source), Sampler(files, spark)
    entries, problems = [], []
    for table, number in dict.fromkeys(each.mapping.entry for each in plan.files):
        kinds = next(kinds for name, kinds in layout.tables.items() if name == table)
        its = [each for each in plan.files if each.mapping.entry == (table, number)]
        try:
            entries.append(_typed(sampler.entry(table, kinds[number], its)))
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    counters = LoadCounters().absorb(packed for entry in entries for packed in entry.counters.packed_tables())
    current = _current_ids(_rows_of(entries, CROSSWALK))
    people, all_seen = _people(entries, current)
    known, sent = {}, []
    standing = {table: standing_resources(table, _rows_of(entries, table), counters) for table in CLAIM_TABLES}
    tables = {table: rows for table, rows in standing.items() if len(rows)}
    ids = {table: current(rows) for table, rows in tables.items()}
    everyone = pa.concat_arrays([pa.array([], pa.string()), *ids.values()]).unique()
    for table, rows in tables.items():
        known[table] = (pc.is_in(ids[table], people).true_count, len(rows))
        owner = pc.index_in(ids[table], everyone).cast(pa.int64())
        sent.append(build_claims(table, rows.append_column("_owner", owner).combine_chunks(), counters))
    rules, stored = VersionRules(source.versions, source.repeated_fills), SentClaims.joined([]).claims
    claims = merge_claims(stored, SentClaims.joined(sent), rules, counters, resent=False)
    return Survey(source, entries, plan.unmatched, counters, claims, known, all_seen)


def _typed(sample: EntrySample) -> TypedEntry:
    counters, filled, kept, typed = LoadCounters(), Counter[str](), 0, []
    for split_group, rows in typed_together(sample.pieces):
        data = ~is_valid(rows[FAULT]) & (to_numpy(rows[KEEP], False) if KEEP in rows.schema.names else True)
        kept += int(data.sum())
        for name in split_group.entry.mapping.sources:
            cells = convert(unchunked(rows[name]), "text", Formats())[0] if name in rows.schema.names else None
            filled[name] += int(np.sum(data if cells is None else data & is_valid(cells)))
        typed.append(type_and_validate(split_group, rows, counters))
    return TypedEntry(sample, _stacked(typed), kept, filled, counters)


def _stacked(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables or [pa.table({})], promote_options="default")


def _rows_of(entries: list[TypedEntry], table: str) -> pa.Table:
    return _stacked([entry.rows for entry in entries if entry.sample.table == table])


def _current_ids(pairs: pa.Table) -> Callable[[pa.Table], pa.Array]:
    """Make the function that gives rows' member ids, as the crosswalk would leave them."""
    crosswalk = build_crosswalk(pairs) if len(pairs) else None

    def current(rows: pa.Table) -> pa.Array:
        ids = column(rows, "person_id", pa.string())
        return crosswalk.apply(ids, column(rows, "data_source", pa.string()).fill_null("")) if crosswalk else ids

    return current


def _people(entries: list[TypedEntry], current: Callable[[pa.Table], pa.Array]) -> tuple[pa.Array, bool]:
    """Collect the member ids of eligibility, and say whether they are all of them."""
    ids, all_seen = [pa.array([], pa.string())], True
    for entry in (entry for entry in entries if entry.sample.table == "eligibility"):
        ids.append(current(entry.rows))
        if entry.sample.share == 1:
            continue
        own = entry.sample.own
        all_seen &= len(own) == len(entry.sample.matching)
        for each in own:
            columns = each.mapping.sources["person_id"]
            if not each.mapping.is_copied("person_id") or columns[0] not in each.mapping.reads:
                all_seen = False
                continue
            found = sample_file(each.file, columns, _ELIGIBILITY_BYTES // len(own))
            all_seen &= found.share == 1
            for _, rows in found.tables:
                cells = convert(unchunked(rows[columns[0]]), "text", Formats())[0].unique()
                ids.append(current(pa.table({"person_id": cells.drop_null()})))
    return pa.concat_arrays(ids).drop_null().unique(), all_seen

"""Small dumps, and the load's two stages run on them without Spark."""

import csv
import hashlib
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import yaml

from ldm.parse.counters import LoadCounters
from ldm.parse.crosswalk import CROSSWALK, build_crosswalk, count_crosswalk
from ldm.parse.inputs import as_fields, by_file_split, read_inputs, typed_as_the_entry, with_joined_inputs
from ldm.parse.joining import join_all
from ldm.parse.partitioning import ON_THE_DRIVER, PART_BYTES, address_stored
from ldm.parse.rows import FileSplit, parse_splits, read_renamed
from ldm.planning import MergePlan, check_load, describe_load, measure, plan_merge
from ldm.quality.accounting import load_report
from ldm.quality.checks import Suite, load_suite
from ldm.records.schema import RECORD
from ldm.settings import SourceSettings
from ldm.source.column_mapping import LoadPlan, plan_load
from ldm.source.dump import list_dump
from ldm.source.layout import load_layout
from ldm.spark_stages import read_dump
from ldm.transform.build_records import CHANGED, GONE, build_records
from ldm.transform.groups import with_covered_groups
from runtime.hashing import fingerprint
from runtime.spark.packed_tables import unpack
from runtime.tables import Split

CASES = Path(__file__).parent / "cases"


def span(person="a", start="2021-01-01", end="", group="g", **more):
    dates = {"enrollment_start_date": start, "enrollment_end_date": end}
    return {"person_id": person, "gender": "female", "birth_date": "1980-05-17", **dates, "group_id": group, **more}


def claim(claim_id="c1", person="a", served="2023-07-03", paid="2023-07-20", allowed=100, line=1, **more):
    dates = {"claim_start_date": served, "paid_date": paid}
    return {
        "claim_id": claim_id,
        "claim_line_number": line,
        "person_id": person,
        **dates,
        "allowed_amount": allowed,
        **more,
    }


def write_dump(folder, **tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        path = folder / f"{name}.csv"
        path.unlink(missing_ok=True)
        if rows:
            with path.open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
                writer.writeheader()
                writer.writerows(rows)
    return folder


def write_config(folder, dump, *, sections=None, **source):
    path = folder / "claimsmith.yaml"
    tree = {"source": {"path": str(dump), **source}, "workspace": "work", **(sections or {})}
    if (names := (folder / dump).parent / "drugs.csv").exists():
        tree["features"] = {"groupers": {"custom": {"DRUG": {"path": str(names), "system": "NDC"}}}} | tree.get(
            "features", {}
        )
    path.write_text(yaml.safe_dump(tree))
    return path


def people_in(dump):
    """A demo's dump has its `--members`, and a new group's census."""
    rows = [row for file in (dump / "eligibility").iterdir() for row in csv.DictReader(file.read_text().splitlines())]
    return len({row["person_id"] for row in rows})


def contents(folder):
    """A digest of every file under a folder."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and path.name != ".lock"]
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


@dataclass
class Loaded:
    records: pa.Table
    groups: pa.Table
    counters: LoadCounters
    quarantine: list
    changed: int
    files: LoadPlan
    merge: MergePlan

    def record(self, member="a"):
        return next(row for row in self.records.to_pylist() if row["MBR"] == member)

    @cached_property
    def described(self):
        return describe_load(self.counters, self.merge, "", {})

    @property
    def load(self):
        return self.described.load

    @property
    def report(self):
        return load_report(self.counters, self.load, [])

    @property
    def measurements(self):
        return measure(self.counters, self.files, self.merge, self.described)

    def failures(self, level=None):
        """The message of each check that failed, or of each at one level, by the check's name."""
        suite = Suite(checks=[check for check in load_suite(None).checks if level in (None, check.level)])
        checked = check_load(self.counters, self.files, self.merge, self.described, suite)
        return {check.name: check.message for check in checked if check.failed and level in (None, check.level)}


def as_input_tables(splits):
    """The rows of a layout that has no SQL, with each entry's joins done in one piece."""
    for entry in dict.fromkeys(each.entry.mapping.entry for each in splits):
        its = [each for each in splits if each.entry.mapping.entry == entry]
        own, by_number = [each for each in its if not each.entry.mapping.joined_as], typed_as_the_entry(its)
        if not own[0].entry.mapping.joins:
            yield from ((each, rows) for each in own for rows in read_renamed(each))
            continue
        tables = read_inputs(own)
        for join in own[0].entry.mapping.joins:
            joined = read_inputs(each for each in its if each.entry.mapping.joined_as == join.name)
            tables = [join_all(tables, joined, join)]
        for each, rows in by_file_split(with_joined_inputs(by_number, tables), by_number):
            yield each, as_fields(each, rows)


def load_folder(folder, stored=None, buckets=1, part_bytes=PART_BYTES, spark=None, **source):
    """Both stages of a load. Unlike the job, it goes ahead whatever the checks would say. SQL needs `spark`."""
    settings = SourceSettings(path=str(folder), **source)
    whole = stored is None or settings.mode == "snapshot"
    plan = plan_load(list_dump(settings, ""), load_layout(settings.layout), settings, whole=whole)

    def parse(crosswalk, entries):
        splits = [FileSplit(number, entry, Split()) for number, entry in enumerate(entries)]
        if spark and splits:
            read = read_dump(spark, plan, splits, buckets, crosswalk)
            return list(unpack(read.toArrow().to_batches()))
        return list(parse_splits(as_input_tables(splits), buckets, crosswalk))

    def joined(packed_tables, kind):
        tables = [packed.table for packed in packed_tables if packed.kind == kind]
        return pa.concat_tables(tables, promote_options="default") if tables else None

    pairs = joined(parse(None, [entry for entry in plan.files if entry.mapping.table == CROSSWALK]), CROSSWALK)
    crosswalk = build_crosswalk(pairs) if pairs else None
    packed_tables = parse(crosswalk, plan.files)
    counters = LoadCounters().absorb(packed_tables)
    if pairs:
        count_crosswalk(pairs, counters)
    merge = plan_merge(
        counters, joined(packed_tables, "groups"), settings, stored and stored.load, stored and stored.groups
    )
    records = stored.records if stored else RECORD.empty_table()
    packed_tables += address_stored(records, crosswalk, merge.rules.carriers.stored_names, buckets)
    addressed = [packed for packed in packed_tables if packed.kind not in ("counters", "quarantine", *ON_THE_DRIVER)]
    by_bucket = [
        (packed, bucket)
        for bucket in range(buckets)
        for packed in build_records([each for each in addressed if each.bucket == bucket], merge.rules, part_bytes)
    ]
    built, homes = [packed for packed, _ in by_bucket], [pair for pair in by_bucket if pair[0].kind == "records"]
    for packed, bucket in homes:
        ids = packed.table.filter(pc.invert(packed.table[GONE]))["patient"].combine_chunks().field("patient_id")
        assert set(fingerprint(ids) % buckets) <= {bucket}, "the next load would not find a patient in this file"
    flags = [pa.field(name, pa.bool_()) for name in (GONE, CHANGED)]
    rebuilt = joined(built, "records") or pa.schema([*RECORD, *flags]).empty_table()
    changes = rebuilt.filter(rebuilt[CHANGED])
    assert len(changes["MBR"].unique()) == len(changes), "Delta's MERGE refuses two rows for one key"
    unchanged = records.filter(pc.invert(pc.is_in(records["MBR"], changes["MBR"].combine_chunks())))
    records = pa.concat_tables([unchanged, changes.filter(pc.invert(changes[GONE])).select(RECORD.names)])
    # Whether the changes are merged or the files rewritten, the records must be the same.
    rewritten = rebuilt.filter(pc.invert(rebuilt[GONE])).select(RECORD.names)
    assert sorted(fingerprint(*rewritten.columns)) == sorted(fingerprint(*records.columns))
    refused = joined([*packed_tables, *built], "quarantine")
    return Loaded(
        records.sort_by("MBR").combine_chunks(),
        with_covered_groups(merge.rules.groups, [packed.table for packed in built if packed.kind == "groups seen"]),
        counters.absorb(built),
        refused.to_pylist() if refused else [],
        len(changes),
        plan,
        merge,
    )


def load(stored=None, source=None, buckets=1, **tables):
    with tempfile.TemporaryDirectory() as folder:
        return load_folder(
            write_dump(Path(folder), **{"eligibility": [span()], **tables}), stored, buckets, **(source or {})
        )

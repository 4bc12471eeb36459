"""A load's files and its commit, on a real Delta table, read back by Delta's own reader."""

import json
import os

import pytest

from ldm import build_stage, open_records
from ldm.build_stage import StoredFiles, count_buckets
from ldm.commit import Commit
from ldm.records.files import bucket_of
from ldm.records.table import versions
from runtime.workspace import Workspace
from tests.dumps import claim, load, span, write_config, write_dump

MEMBERS = [f"member-{number}" for number in range(40)]
PEOPLE = [span(member) for member in MEMBERS]
CLAIMS = [claim(f"c{number}", member) for number, member in enumerate(MEMBERS)]
LATER = [claim("later", MEMBERS[0], paid="2023-08-09")]


@pytest.fixture
def loaded(claimsmith, tmp_path, monkeypatch):
    """A function that loads some tables as a dump of their own, shuffled into so many buckets."""

    def run(buckets, mode="append", expect=0, **tables):
        monkeypatch.setattr("ldm.load.count_buckets", lambda *_, **__: buckets)
        dump = write_dump(tmp_path / f"dump-{len(list(tmp_path.glob('dump-*')))}", **tables)
        return claimsmith("build-ldm", write_config(tmp_path, dump, mode=mode), expect=expect)

    run(4, "snapshot", eligibility=PEOPLE, medical_claim=CLAIMS)
    return run


def files(folder):
    return set(open_records(folder / "work").data_files(None))


def on_disk(folder):
    return set(map(str, (folder / "work" / "ldm").glob("*.parquet")))


def records(spark, folder, version=None):
    return open_records(folder / "work", version).frame(spark).toArrow().sort_by("MBR").to_pylist()


def at_once(claims):
    return load(eligibility=PEOPLE, medical_claim=claims).records.to_pylist()


def test_only_the_buckets_that_change_are_rewritten_and_new_buckets_lose_nobody(spark, loaded, tmp_path):
    first = files(tmp_path)
    loaded(4, medical_claim=LATER)
    second = files(tmp_path)
    assert (len(first), len(second), len(first & second)) == (4, 4, 3)
    assert on_disk(tmp_path) == first | second
    assert (records(spark, tmp_path, 0), records(spark, tmp_path)) == (at_once(CLAIMS), at_once(CLAIMS + LATER))
    checksum = json.loads((tmp_path / "work" / "ldm" / "_delta_log" / f"{1:020}.crc").read_text())
    assert (checksum["numFiles"], checksum["tableSizeBytes"]) == (4, sum(map(os.path.getsize, second)))

    last = [claim("last", MEMBERS[1], paid="2023-08-10")]
    loaded(3, medical_claim=last)
    assert sorted(map(bucket_of, files(tmp_path))) == [(0, 3), (1, 3), (2, 3)]
    assert records(spark, tmp_path) == at_once(CLAIMS + LATER + last)


def test_a_file_that_spark_rewrote_is_merged_with_those_that_it_left(spark, loaded, tmp_path):
    open_records(tmp_path / "work").delta_table(spark).delete(f"patient.patient_id = '{MEMBERS[-1]}'")
    assert [bucket_of(file) for file in files(tmp_path)].count(None) == 1
    loaded(4, medical_claim=LATER)
    assert (
        records(spark, tmp_path) == load(eligibility=PEOPLE[:-1], medical_claim=CLAIMS[:-1] + LATER).records.to_pylist()
    )


def test_another_writers_commit_during_a_load_stands_and_the_load_is_refused(spark, loaded, tmp_path, monkeypatch):
    commit = Commit.run

    def after_a_deletion(*arguments):
        open_records(tmp_path / "work").delta_table(spark).delete(f"patient.patient_id = '{MEMBERS[0]}'")
        return commit(*arguments)

    first = files(tmp_path)
    monkeypatch.setattr(Commit, "run", after_a_deletion)
    assert "changed during the load" in loaded(4, expect=2, medical_claim=LATER).err
    assert versions(Workspace(tmp_path / "work")) == [0, 1]
    assert len(records(spark, tmp_path)) == len(MEMBERS) - 1
    assert on_disk(tmp_path) == first | files(tmp_path)


def test_a_refused_load_leaves_no_file(loaded, tmp_path):
    loaded(4, expect=3, medical_claim=LATER + [claim(f"x{number}", "stranger") for number in range(30)])
    assert on_disk(tmp_path) == files(tmp_path)


@pytest.mark.parametrize("change", ["ADD COLUMN note STRING", "SET TBLPROPERTIES (delta.enableChangeDataFeed = true)"])
def test_a_table_that_its_owner_has_changed_is_merged_by_delta(spark, loaded, tmp_path, change):
    table = f"delta.`{tmp_path / 'work' / 'ldm'}`"
    spark.sql(f"ALTER TABLE {table} {change}")
    if "note" in change:
        spark.sql(f"UPDATE {table} SET note = 'mine'")
    loaded(4, medical_claim=LATER)
    assert open_records(tmp_path / "work").delta_table(spark).history(1).first().operation == "MERGE"
    found = records(spark, tmp_path)
    assert {row.pop("note", None) for row in found} == {"mine" if "note" in change else None}
    assert found == at_once(CLAIMS + LATER)


def test_the_stored_buckets_are_kept_until_the_book_has_outgrown_them():
    names = [f"bucket-{bucket:05}-of-00010-{'0' * 32}-{'0' * 8}.parquet" for bucket in range(10)]
    stored, part = StoredFiles(None, dict.fromkeys(names, 1)), build_stage.PART_BYTES
    assert count_buckets(2, 12 * part, None, restated=True) == 14
    assert [count_buckets(2, parts * part, stored, restated=True) for parts in (1, 12, 20)] == [10, 10, 22]

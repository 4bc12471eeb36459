"""Erasure, retention and RESTORE, on real Delta tables that someone has changed the settings of."""

import json
import os
import re
import shutil
import time
from datetime import UTC, date, datetime

import pyarrow.parquet as pq
import pytest

from ldm import open_records
from runtime.errors import InputError
from runtime.spark.session import session_settings
from tests.conftest import call_main
from tests.dumps import claim, span, write_config, write_dump

PEOPLE = ["member-one", "member-two", "member-two@other", "member-zed"]
JULY = [claim(f"c{number}", person) for number, person in enumerate(PEOPLE)]
AUGUST = [*JULY, claim("late", "member-one", paid="2023-08-09", allowed=7)]
END_OF_JULY, END_OF_AUGUST = date(2023, 7, 31), date(2023, 8, 31)
DAY = 86_400


def dump(folder, claims):
    return write_config(folder, write_dump(folder / "dump", eligibility=list(map(span, PEOPLE)), medical_claim=claims))


def alter(spark, table, properties):
    spark.sql(f"ALTER TABLE delta.`{table}` SET TBLPROPERTIES ({properties})")


@pytest.fixture(scope="module")
def two_loads(spark, tmp_path_factory):
    """July's load as version 0, and August's as version 2, in subfolders and in parquet's legacy format."""
    folder = tmp_path_factory.mktemp("upkeep")
    assert call_main("build-ldm", dump(folder, JULY)) == 0
    alter(spark, folder / "work" / "ldm", "delta.randomizeFilePrefixes = true")
    with session_settings(spark, {"spark.sql.parquet.writeLegacyFormat": "true"}):
        assert call_main("build-ldm", dump(folder, AUGUST)) == 0
    return folder


@pytest.fixture
def table(two_loads, tmp_path):
    shutil.copytree(two_loads, tmp_path / "a copy")
    return tmp_path / "a copy" / "work" / "ldm"


@pytest.fixture
def config(table):
    return table.parents[1] / "claimsmith.yaml"


def files_naming(table, person):
    """Every file under the table's folder that has the id anywhere in it, with parquet unpacked."""

    def text(path):
        return str(pq.ParquetFile(path).read().to_pylist()) if path.suffix == ".parquet" else path.read_text("latin-1")

    return {path for path in table.rglob("*") if path.is_file() and re.search(f"{person}(?!@)", text(path))}


def rows(spark, table, version=None):
    reader = spark.read.format("delta").options(**({} if version is None else {"versionAsOf": version}))
    return dict(reader.load(str(table)).selectExpr("MBR", "size(claims)").collect())


def commit(table, version):
    return table / "_delta_log" / f"{version:020}.json"


def cost(claimsmith, config):
    answer = claimsmith("inspect", config, "--slice-date", "2023-08-31", "--member", "member-one")
    return json.loads(answer.out)["member-one"]["cost/total/all"]


def test_files_in_subfolders_and_the_legacy_format_are_read_and_erased(spark, claimsmith, table, config):
    (merged, *_) = table.glob("[!_]*/*.parquet")
    assert "claims.bag.array" in pq.read_metadata(merged).schema.column(60).path
    assert cost(claimsmith, config) == 107

    alter(spark, table, "delta.randomizeFilePrefixes = false, delta.enableChangeDataFeed = true")
    (table / "_copies").mkdir()
    shutil.copy(merged, table / "_copies" / "kept.parquet")
    (table / "half-written.parquet").write_bytes(merged.read_bytes()[:-100])
    printed = claimsmith("forget", config, "--member", "member-two").out
    assert rows(spark, table) == {"member-one": 2, "member-two@other": 1, "member-zed": 1}
    assert "versions 0, 1, 2, 3:" in printed and re.search(
        r"_change_data/\S+ and 1 more: `claimsmith maintain", printed
    )
    assert "kept.parquet: no command deletes it" in printed
    assert "member-two@other is a separate record" in printed
    claimsmith("maintain", config, "--retain-hours", 0)
    assert files_naming(table, "member-two") == {table / "_copies" / "kept.parquet"}


@pytest.mark.slow
def test_erasure_reaches_under_deletion_vectors_column_mapping_and_change_data(spark, claimsmith, table, config):
    spark.sql(
        f"CREATE OR REPLACE TABLE delta.`{table}` USING delta TBLPROPERTIES (delta.enableDeletionVectors = true, "
        "delta.columnMapping.mode = 'name', delta.dataSkippingNumIndexedCols = 0) "
        f"AS SELECT /*+ COALESCE(1) */ * FROM delta.`{table}`"
    )
    assert any("MBR" not in pq.read_schema(file).names for file in table.glob("[!_]*/*.parquet"))
    alter(spark, table, "delta.enableChangeDataFeed = true")
    # This hides the row and leaves it in its file, with no id in the log.
    spark.sql(f"DELETE FROM delta.`{table}` WHERE MBR LIKE '%zed'")
    write_dump(config.parent / "more", medical_claim=[claim("more", "member-two")])
    claimsmith("build-ldm", config, "--set", "source.mode=append", "--set", "source.path=more")

    printed = claimsmith("forget", config, "--member", "member-two", "--member", "member-zed").out
    in_use = {uri.rpartition("/")[2] for uri in spark.read.format("delta").load(str(table)).inputFiles()}
    holding = files_naming(table, "member-(two|zed)")
    assert not in_use & {path.name for path in holding}
    assert any(path.name.startswith("cdc-") for path in holding) and "/cdc-" in printed

    claimsmith("maintain", config, "--retain-hours", 1)
    assert rows(spark, table, version=6) == {"member-one": 2, "member-two": 2, "member-two@other": 1}
    claimsmith("maintain", config, "--retain-hours", 0)
    assert not files_naming(table, "member-(two|zed)") and not list(table.rglob("*.bin"))
    assert rows(spark, table) == {"member-one": 2, "member-two@other": 1}
    assert "member-two@other is a separate" in claimsmith("forget", config, "--member", "member-two", expect=2).err


def test_forget_fails_where_the_log_has_the_id_or_a_file_cannot_be_searched(spark, claimsmith, table, config):
    alter(spark, table, "delta.dataSkippingNumIndexedCols = 1, delta.checkpointInterval = 4")
    spark.sql(f"DELETE FROM delta.`{table}` WHERE MBR = 'member-two'")
    in_log = {person: files_naming(table / "_delta_log", person) for person in ("member-two", "member-zed")}
    assert in_log["member-two"] == {commit(table, 4)}
    assert any("checkpoint" in path.name for path in in_log["member-zed"])

    failure = claimsmith("forget", config, "--member", "member-two", expect=1).err
    assert f"cannot be erased from the table's log: {commit(table, 4)}." in failure
    failure = claimsmith("forget", config, "--member", "member-zed", expect=1).err
    assert f"and {len(files_naming(table / '_delta_log', 'member-zed')) - 1} more" in failure

    for file in table.glob("[!_]*/*.parquet"):
        file.write_bytes(b"")
    outcome = claimsmith("forget", config, "--member", "member-one", expect=1)
    assert "cannot be searched" in outcome.err and not outcome.out


def test_retention_counts_from_when_a_file_went_out_of_use(spark, claimsmith, table, config):
    ten_days_ago = round((time.time() - 10 * DAY) * 1000)
    aged = re.sub(r'(?<="deletionTimestamp":)\d+', str(ten_days_ago), commit(table, 2).read_text())
    commit(table, 2).write_text(aged)
    commit(table, 2).with_name(f".{commit(table, 2).name}.crc").unlink(missing_ok=True)
    for file in table.rglob("*.parquet"):
        os.utime(file, (time.time() - 90 * DAY,) * 2)
    # A checkpoint drops what was removed over a week ago, after which Delta's VACUUM goes by the file's age.
    alter(spark, table, "delta.checkpointInterval = 3")
    assert list((table / "_delta_log").glob("*checkpoint.parquet"))
    (first,) = table.glob("bucket-*.parquet")

    claimsmith("maintain", config, "--retain-hours", 240.4)
    assert first.exists()
    claimsmith("maintain", config, "--retain-hours", 239.6)
    assert not first.exists()
    assert rows(spark, table) == dict.fromkeys(PEOPLE, 1) | {"member-one": 2}


def test_a_restore_brings_back_the_load_with_its_rows(spark, table):
    def restore_by_timestamp(version):
        written = datetime.fromtimestamp(commit(table, version).stat().st_mtime + 0.002, UTC)
        spark.sql(f"RESTORE delta.`{table}` TO TIMESTAMP AS OF '{written.isoformat()}'")

    restore_by_timestamp(1)
    assert (rows(spark, table)["member-one"], open_records(table.parent).load.data_end) == (1, END_OF_JULY)

    # A load that changes only the groups has the same files as the version before it.
    metadata = json.loads(commit(table, 2).read_text().splitlines()[0])["commitInfo"]["userMetadata"]
    with session_settings(spark, {"spark.databricks.delta.commitInfo.userMetadata": metadata}):
        alter(spark, table, "comment = 'the same rows'")
    assert open_records(table.parent).load.data_end == END_OF_AUGUST
    restore_by_timestamp(3)
    with pytest.raises(InputError, match="Versions 0 and 4 have the same rows"):
        open_records(table.parent)

    spark.sql(f"RESTORE delta.`{table}` TO VERSION AS OF 3")
    assert open_records(table.parent).load.data_end == END_OF_JULY

"""The Delta table, through real Spark."""

import json
import stat
from pathlib import Path

import pytest
from pyspark.sql.types import ArrayType, StructType

from ldm import open_records, spark_stages
from ldm.build_stage import build_buckets
from ldm.records.delta_log import plain_files
from ldm.settings import SourceSettings
from ldm.source.column_mapping import plan_load
from ldm.source.dump import list_dump
from ldm.source.layout import load_layout
from ldm.transform.build_records import BuildRules
from runtime.storage import locate
from tests.dumps import CASES, load_folder, people_in, write_config
from tests.synthetic.brute_force import cents, read_rows, standing_rows


def paths_and_types(kind, prefix=""):
    children = []
    if isinstance(kind, StructType):
        children = [(field.name, field.dataType, field.nullable) for field in kind]
    elif isinstance(kind, ArrayType):
        children = [("element", kind.elementType, kind.containsNull)]
    for name, child, nullable in children:
        assert nullable
        yield f"{prefix}{name} {child.typeName()}"
        yield from paths_and_types(child, f"{prefix}{name}.")


def test_the_table_has_the_published_schema_and_one_row_a_patient(spark, priced_book):
    table = spark.read.format("delta").load(str(priced_book.parent / "work" / "ldm"))
    published = (Path(__file__).parent / "published_schema.txt").read_text().splitlines()
    assert list(paths_and_types(table.schema)) == published
    assert table.count() == table.select("MBR").distinct().count() == people_in(priced_book.parent / "dump") > 3000


def test_spark_stores_what_the_kernels_build(spark, claimsmith, tmp_path):
    claimsmith("build-ldm", write_config(tmp_path, CASES / "dump"))
    stored = open_records(tmp_path / "work").frame(spark).toArrow().sort_by("MBR")
    assert stored.to_pylist() == load_folder(CASES / "dump").records.to_pylist()
    assert stat.S_IMODE((tmp_path / "work").stat().st_mode) == 0o700


def test_the_load_has_one_shuffle(spark):
    source = SourceSettings(path=str(CASES / "dump"))
    plan = plan_load(list_dump(source, ""), load_layout("tuva"), source, whole=True)
    packed_tables = spark_stages.read_dump(spark, plan, spark_stages.plan_splits(plan, 2, ()), 4)
    built = build_buckets(packed_tables, 4, BuildRules())
    assert built._jdf.queryExecution().executedPlan().toString().count("Exchange") == 1


def test_the_report_agrees_with_sparks_own_reading_of_the_dump(spark, priced_book):
    report = json.loads((priced_book.parent / "work" / "load" / "report.json").read_text())
    for table in ("medical_claim", "pharmacy_claim", "capitation"):
        rows = spark.read.csv(str(priced_book.parent / "dump" / table), header=True)
        count, allowed = rows.selectExpr("count(*)", "sum(cast(allowed_amount AS decimal(18, 2)))").first()
        assert (report["tables"][table]["loaded"]["rows"], report["tables"][table]["loaded"]["allowed"]) == (
            count,
            float(allowed),
        )


def test_the_report_and_the_table_hold_the_cost_that_stands_in_the_dump(spark, priced_book):
    report = json.loads((priced_book.parent / "work" / "load" / "report.json").read_text())
    total = 0
    for table in ("medical_claim", "pharmacy_claim", "capitation"):
        rows = read_rows(priced_book.parent / "dump", table)
        standing = sum(map(cents, standing_rows(rows)))
        denied = sum(cents(row) for row in rows if row.get("claim_status") in ("denied", "pended"))
        superseded = sum(map(cents, rows)) - denied - standing
        figures = [report["tables"][table][each]["allowed"] for each in ("cost", "denied", "superseded")]
        assert figures == [standing / 100, denied / 100, superseded / 100]
        assert (denied > 0 and superseded > 0) == (table == "medical_claim")
        total += standing
    claims = spark.read.format("delta").load(str(priced_book.parent / "work" / "ldm")).selectExpr("inline(claims)")
    stored = claims.selectExpr("sum(round(double(allowed_amount), 2))").first()[0]
    # The few amounts above $131,072 are not stored to the cent.
    assert stored == pytest.approx(total / 100, abs=0.1)


def test_the_log_is_read_as_delta_reads_it(spark, tmp_path):
    table = locate(tmp_path / "a table")
    spark.range(4, numPartitions=2).write.format("delta").save(str(table))
    spark.sql(f"DELETE FROM delta.`{table}` WHERE id = 0")
    for version in (0, 1):
        listed = spark.read.format("delta").option("versionAsOf", version).load(str(table)).inputFiles()
        assert plain_files(table, version) == sorted(str(table / uri.rpartition("/")[2]) for uri in listed)
    assert plain_files(table, 0) != plain_files(table, 1)
    (table / "_delta_log" / f"{0:020}.json").unlink()
    assert plain_files(table, 1) is None

"""The jobs that only read, run where there is no Java, against the same jobs on Spark."""

import os
import subprocess
import sys

import pandas as pd
import pytest

from ldm import open_records


def without_java(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "jobs", *map(str, arguments)],
        env=os.environ | {"JAVA_HOME": "/nonexistent"},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.parametrize("job", ["experience", "inspect", "what-if"])
def test_a_small_workspace_gives_the_same_answer_with_no_java(claimsmith, book_copy, job):
    member = pd.read_parquet(book_copy.parent / "work" / "quotes" / "members.parquet").member_id.min()
    options = {
        "experience": ["--renewal-date", "2025-01-01"],
        "inspect": ["--slice-date", "2024-06-30", "--member", member],
        "what-if": ["--scale", "glipizide=0.5"],
    }[job]
    alone = without_java(job, book_copy, *options)
    assert alone.returncode == 0, alone.stderr
    assert alone.stdout.split() == claimsmith(job, book_copy, *options).out.split() != []


def test_the_export_is_the_same_with_no_java(claimsmith, book_copy, tmp_path):
    assert without_java("export-meds", book_copy, tmp_path / "alone").returncode == 0
    claimsmith("export-meds", book_copy, tmp_path / "spark")
    for part in ("data", "metadata/codes.parquet", "metadata/subject_splits.parquet"):
        alone, on_spark = (pd.read_parquet(tmp_path / name / part).astype(str) for name in ("alone", "spark"))
        assert len(alone) and sorted(alone.itertuples(index=False)) == sorted(on_spark.itertuples(index=False))


def test_a_table_with_deletion_vectors_still_needs_deltas_reader(spark, book_copy):
    work = book_copy.parent / "work"
    assert open_records(work).is_quicker_without_spark
    spark.sql(f"ALTER TABLE delta.`{work / 'ldm'}` SET TBLPROPERTIES (delta.enableDeletionVectors = true)")
    open_records(work).delta_table(spark).delete(f"MBR = '{open_records(work).frame(spark).first().MBR}'")
    assert not open_records(work).is_quicker_without_spark

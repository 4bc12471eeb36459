"""Successive loads, upkeep and faults, on a real Delta table."""

import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldm import open_records
from ldm.records.table import versions
from runtime.workspace import Workspace
from tests.conftest import SHORT_LIVED_JVM
from tests.dumps import claim, contents, load, span, write_config, write_dump

PEOPLE = [span("member-one"), span("member-two")]
JULY = [
    claim("old", "member-one", "2022-01-10", "2022-01-20", 1),
    claim("c1", "member-one", allowed=900),
    claim("c2", "member-two"),
]
AUGUST = [
    claim("c0", "member-two", "2023-01-03", "2023-01-04", 2),
    claim("c1", "member-one", allowed=90),
    claim("c3", "member-three", paid="2023-08-09"),
]


def dump(folder, claims=JULY, people=PEOPLE):
    return write_config(folder, write_dump(folder / "dump", eligibility=people, medical_claim=claims))


def next_dump(folder):
    return dump(folder, AUGUST, [*PEOPLE, span("member-three")])


def costs(spark, folder):
    rows = spark.read.format("delta").load(str(folder / "work" / "ldm")).selectExpr("inline(claims)").collect()
    return sorted((row.claim_id, row.allowed_amount) for row in rows)


BEFORE, AFTER = [("c1", 900), ("c2", 100), ("old", 1)], [("c0", 2), ("c1", 90), ("c3", 100), ("old", 1)]


def every_byte(folder):
    """All that the files hold, with parquet unpacked."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    return "\n".join(
        str(pq.read_table(path).to_pylist()) if path.suffix == ".parquet" else path.read_text("latin-1")
        for path in files
    )


def test_a_year_in_the_life_of_the_table(spark, claimsmith, tmp_path):
    work = Workspace(tmp_path / "work")
    claimsmith("build-ldm", dump(tmp_path))
    claimsmith("build-ldm", config := next_dump(tmp_path))
    assert costs(spark, tmp_path) == AFTER
    assert open_records(work).delta_table(spark).history(1).first().operation == "WRITE"

    loaded = contents(tmp_path / "work")
    assert "already loaded" in claimsmith("build-ldm", config).err
    assert contents(tmp_path / "work") == loaded
    assert "Nothing differs" in claimsmith("build-ldm", next_dump(tmp_path)).err
    assert "looks stale" in claimsmith("build-ldm", dump(tmp_path), expect=2).err
    assert versions(work) == [0, 1]

    def total(*overrides, expect=0):
        answer = claimsmith(
            "inspect", config, "--slice-date", "2023-08-31", "--member", "member-one", *overrides, expect=expect
        )
        return answer.err if expect else json.loads(answer.out)["member-one"]["cost/total/all"]

    assert (total(), total("--set", "features.ldm_version=0")) == (91, 901)

    claimsmith("forget", config, "--member", "nobody", expect=2)
    assert "versions 0, 1:" in claimsmith("forget", config, "--member", "member-two").out
    assert costs(spark, tmp_path) == AFTER[1:]
    assert "member-two" in every_byte(tmp_path / "work")
    claimsmith("maintain", config, "--retain-hours", 0)
    assert "member-two" not in every_byte(tmp_path / "work")
    assert "vacuumed" in total("--set", "features.ldm_version=0", expect=2)
    assert total() == 91


def test_forget_names_the_outputs_that_hold_the_person_and_deletion_vectors_are_honoured(spark, claimsmith, book_copy):
    work = book_copy.parent / "work"
    both = set(pd.read_parquet(work / "quotes" / "members.parquet").member_id) & set(
        pd.read_parquet(work / "backtest" / "members.parquet").member_id
    )
    spark.sql(f"ALTER TABLE delta.`{work / 'ldm'}` SET TBLPROPERTIES (delta.enableDeletionVectors = true)")
    printed = claimsmith("forget", book_copy, "--member", min(both)).out
    assert all(f"  {name}:" in printed for name in ("matrices/train", "matrices/quote", "backtest", "quotes"))
    listed = [work / line.split(":")[0].split(",")[0].strip() for line in printed.splitlines()[1:]]
    for path in (path for path in work.rglob("*") if path.is_file() and not set(listed) & set(path.parents)):
        held = pq.read_table(path).to_pandas().to_csv().encode() if path.suffix == ".parquet" else path.read_bytes()
        assert min(both).encode() not in held, path
    claimsmith("inspect", book_copy, "--slice-date", "2024-01-01", "--member", min(both), expect=2)


def test_a_blocking_check_exits_3_before_the_table_changes_and_can_be_edited(spark, claimsmith, tmp_path):
    claimsmith("build-ldm", dump(tmp_path))
    before = contents(tmp_path / "work")
    config = dump(tmp_path, JULY + [claim(f"x{number}", "stranger") for number in range(30)])
    assert "member not in eligibility" in claimsmith("build-ldm", config, expect=3).err
    after = contents(tmp_path / "work")
    assert {name: digest for name, digest in after.items() if not name.startswith("load_refused")} == before
    assert "load_refused/checks.html" in after

    (tmp_path / "checks.yaml").write_text(claimsmith("checks").out.replace("level: blocking", "level: warning"))
    assert "Warning: check" in claimsmith("build-ldm", config, "--set", "source.checks=checks.yaml").err
    assert not (tmp_path / "work" / "load_refused").exists()


def test_nothing_that_names_a_person_reaches_the_workspace(claimsmith, tmp_path):
    private = {
        "first_name": "Quillon",
        "last_name": "Zarbrook",
        "address": "99 Xylem Way",
        "social_security_number": "987-65-4320",
        "phone": "555-0142",
        "race": "racevalue",
    }
    people = [row | private for row in [*PEOPLE, span("member-bad", start="Zarbrook")]]
    config = dump(tmp_path, [row | private for row in [*JULY, claim(person="member-unknown")]], people)
    with (tmp_path / "dump" / "eligibility.csv").open("a") as file:
        file.write("member-cut,Quillon,99 Xylem Way,987-65-4320\n")
    said = claimsmith("build-ldm", config)
    everything = every_byte(tmp_path / "work")
    assert "member-one" in everything and "member-unknown" in everything
    assert [value for value in private.values() if value in everything + said.out + said.err] == []
    assert "member-" not in "".join(
        (tmp_path / "work" / "load" / name).read_text() for name in ("checks.html", "report.json")
    )


def test_a_placeholder_id_with_a_million_claims_is_quarantined(spark, claimsmith, tmp_path):
    config = dump(tmp_path, people=[*PEOPLE, span("000000")])
    numbers = pa.array(range(1_000_000))
    constant = {name: pa.repeat(value, len(numbers)) for name, value in claim(person="000000").items()}
    pq.write_table(pa.table(constant | {"claim_id": numbers}), tmp_path / "dump" / "medical_claim_2.parquet")
    assert "placeholder" in claimsmith("build-ldm", config).err
    report = json.loads((tmp_path / "work" / "load" / "report.json").read_text())
    assert report["claims"]["quarantined_by_reason"]["too many rows for one member id"]["rows"] == 1_000_000
    assert costs(spark, tmp_path) == BEFORE


def test_a_split_file_reports_true_lines_even_when_quotes_cross_a_split(claimsmith, tmp_path):
    filler = [claim(f"c{number}", "member-one", note="x" * 500) for number in range(8000)]
    long_note = [claim(f"n{number}", "member-one", note="line\n" * 20_000) for number in range(40)]
    for name, rows in {
        "medical_claim_plain": filler * 2,
        "medical_claim_quoted": filler[:3000] + long_note + filler[:3000],
    }.items():
        write_dump(tmp_path / "dump", **{name: [*rows, claim(person="stranger", note="")]})
    claimsmith("build-ldm", dump(tmp_path, []))
    quarantine = pd.concat(map(pd.read_csv, (tmp_path / "work" / "load" / "quarantine").iterdir()))
    assert sorted(quarantine.line) == [16_002, 6_002 + 40 * 20_001]
    assert json.loads((tmp_path / "work" / "load" / "report.json").read_text())["claims"]["loaded"]["rows"] == 8040


def start_load(config, *overrides):
    command = [sys.executable, "-m", "jobs", "build-ldm", config, "--set", "spark.master=local[1]", *overrides]
    command += ["--set", f"spark.driver.extraJavaOptions={SHORT_LIVED_JVM}"]
    return subprocess.Popen(
        command, start_new_session=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


@pytest.mark.slow
def test_a_load_killed_while_it_writes_leaves_a_whole_table_and_a_rerun_finishes(spark, claimsmith, tmp_path):
    claimsmith("build-ldm", dump(tmp_path))
    table = tmp_path / "work" / "ldm"
    files = set(table.glob("*.parquet"))
    job = start_load(config := next_dump(tmp_path))
    while job.poll() is None and set(table.glob("*.parquet")) == files:
        time.sleep(0.005)
    os.killpg(job.pid, signal.SIGKILL)
    assert job.wait() == -signal.SIGKILL
    assert costs(spark, tmp_path) in (BEFORE, AFTER)
    claimsmith("build-ldm", config)
    assert costs(spark, tmp_path) == AFTER
    assert json.loads((tmp_path / "work" / "load" / "report.json").read_text())["ldm_version"] == 1


@pytest.mark.slow
def test_two_loads_at_once_both_take_effect(spark, claimsmith, tmp_path):
    claimsmith("build-ldm", config := dump(tmp_path))
    extras = [claim(name, "member-two") for name in ("x", "y")]
    for row in extras:
        write_dump(tmp_path / row["claim_id"], medical_claim=[row])
    other = start_load(config, "--set", "source.mode=append", "--set", "source.path=x")
    next(line for line in other.stderr if "Read the dump" in line)
    assert "Waiting" in claimsmith("build-ldm", config, "--set", "source.mode=append", "--set", "source.path=y").err
    other.communicate()
    assert other.returncode == 0
    stored = open_records(tmp_path / "work").frame(spark).toArrow().sort_by("MBR")
    assert stored.to_pylist() == load(eligibility=PEOPLE, medical_claim=JULY + extras).records.to_pylist()

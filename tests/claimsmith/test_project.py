"""`import claimsmith`, on a workspace that the commands wrote. tests/docs runs the jobs through it."""

import subprocess
import sys
from datetime import date

import pandas as pd
import pytest

import claimsmith as package
from ldm import open_records
from runtime.storage import locate, read_csv, write_csv
from tests.dumps import CASES, people_in, write_config


def test_importing_it_loads_nothing_heavy():
    check = "import sys, claimsmith; sys.exit(bool({'pyspark', 'pandas', 'numpy', 'pydantic'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_the_results_are_those_in_the_files(priced_book):
    project, work = package.open(priced_book), priced_book.parent / "work"
    quotes, written = project.quotes(), pd.read_csv(work / "quotes" / "groups.csv")
    assert list(quotes.columns) == list(written.columns)
    pd.testing.assert_frame_equal(quotes[written.select_dtypes("number").columns], written.select_dtypes("number"))
    pd.testing.assert_frame_equal(project.drivers(), pd.read_csv(work / "quotes" / "drivers.csv"))
    assert project.drivers(quotes.group_id[3]).pmpm.sum() == pytest.approx(quotes.predicted_pmpm[3])
    pd.testing.assert_frame_equal(project.backtest(), pd.read_csv(work / "backtest" / "groups.csv"))
    assert len(project.matrix("quote").rows) == quotes.members.sum()
    assert project.records().count() == open_records(str(work)).load.patients == people_in(work.parent / "dump")


def test_what_if_returns_the_repriced_groups(book_copy):
    groups = package.open(book_copy).what_if({"pharmacy": 0.5})
    assert groups.item_pmpm.min() > 0 and groups.change_pmpm.tolist() == pytest.approx(-groups.item_pmpm / 2, abs=0.011)


def test_mistakes_are_input_errors_that_say_what_to_do(priced_book, tmp_path):
    with pytest.raises(package.InputError, match='"nobody" is not among the quotes'):
        package.open(priced_book).drivers("nobody")
    with pytest.raises(package.InputError, match='Did you mean "recipe"'):
        package.open(priced_book, {"train.recipy": "published"})
    with pytest.raises(package.InputError, match="a name and a factor"):
        package.open(priced_book).what_if({"inpatient": -1})
    empty = package.open(write_config(tmp_path, CASES / "dump"))
    for read, job in [(empty.records, "build-ldm"), (empty.backtest, "train"), (empty.quotes, "quote")]:
        with pytest.raises(package.InputError, match=f"claimsmith {job}"):
            read()


def test_overrides_and_later_edits_take_effect_whatever_the_working_directory(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(write_config(tmp_path, CASES / "dump").parent)
    project = package.open("claimsmith.yaml", {"source.as_of": date(2023, 8, 31), "workspace": tmp_path / "other"})
    monkeypatch.chdir(CASES)
    project.build_ldm()
    assert open_records(tmp_path / "other").load.config["source"]["as_of"] == "2023-08-31"
    write_config(tmp_path, "nowhere")
    with pytest.raises(package.InputError, match="nowhere does not exist"):
        project.build_ldm()


def test_group_ids_come_back_from_a_csv_as_they_were_given(tmp_path):
    rows = pd.DataFrame({"group_id": ["007", "NA", "=1+1", "-5", "'quoted", "1e3"], "pmpm": 1.5})
    write_csv(locate(tmp_path / "groups.csv"), rows)
    pd.testing.assert_frame_equal(read_csv(locate(tmp_path / "groups.csv"), "group_id"), rows)


def test_a_data_frame_outlives_its_project_and_python_exits_cleanly(priced_book, tmp_path):
    script = f"import claimsmith, gc; frame = claimsmith.open({str(priced_book)!r}).records(); gc.collect(); "
    script += "print(frame.columns[0], frame.sparkSession.range(3).count())"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "MBR 3\n" and "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == []

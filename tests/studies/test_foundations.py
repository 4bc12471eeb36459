import json

import numpy as np
import pytest

from runtime.errors import InputError
from runtime.tracking import connected
from runtime.workspace import Workspace
from studies.run import StudySettings, log_run, publishing, write_summary
from studies.table import UserTable


def table(tmp_path, text, *needed):
    (tmp_path / "t.csv").write_text(text)
    return UserTable(str(tmp_path / "t.csv"), needed)


def test_columns_are_found_and_typed_by_the_shared_conventions(tmp_path):
    rows = table(tmp_path, "Annual Cost;Zone;bmi\n1.234,50;north;21,5\n(12,00);NULL;NA\n", "annual_cost", "zone")
    assert rows.numbers("annual_cost").tolist() == [1234.5, -12]
    assert rows.numbers_or_text("zone").tolist() == ["north", None]
    np.testing.assert_array_equal(rows.numbers_or_text("BMI"), [21.5, np.nan])


def test_a_word_among_numbers_is_an_error_that_does_not_quote_it(tmp_path):
    rows = table(tmp_path, "id,bmi\n" + "a,21\n" * 20 + "b,secret\n", "bmi")
    with pytest.raises(InputError, match=r'line 22, column "bmi": expected a number\.$'):
        rows.numbers_or_text("bmi")


def test_a_missing_column_and_a_missing_value_are_named(tmp_path):
    with pytest.raises(InputError, match='Did you mean "albumin"'):
        table(tmp_path, "age,albumin\n1,2\n", "age", "albumen")
    with pytest.raises(InputError, match='line 3, column "age": empty'):
        table(tmp_path, "age,albumin\n1,2\n,3\n", "age").numbers("age", required=True)


def test_a_failed_job_leaves_the_last_outputs_and_a_good_one_is_tracked(tmp_path):
    settings = StudySettings(out=str(tmp_path / "out"))
    for mean in (1.0, 2.0):
        with publishing(settings) as folder:
            write_summary(folder, {"mean": mean}, settings, 1)
            (folder / "model").mkdir()
            (folder / "model" / f"{mean}.json").write_text("{}")
            log_run(settings, "trial", {"mean": mean}, [folder / "summary.json"])
    with pytest.raises(ZeroDivisionError), publishing(settings) as folder:
        write_summary(folder, {"mean": 3.0}, settings, 1)
        raise ZeroDivisionError
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["mean"] == 2
    assert [file.name for file in (tmp_path / "out" / "model").iterdir()] == ["2.0.json"]
    with connected(settings.tracking, Workspace(settings.out).root) as client:
        runs = client.search_runs([client.get_experiment_by_name("claimsmith").experiment_id])
    assert sorted(run.data.metrics["mean"] for run in runs) == [1, 2]

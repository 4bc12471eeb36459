import json

import pandas as pd
import pytest

from runtime.errors import InputError
from runtime.tracking import connected
from runtime.workspace import Workspace
from studies.mortality.demo import write_demo
from tests.conftest import call_main
from tests.pages import MARKUP, watched
from tests.studies.mortality.books import newcomers, past


def test_scores_come_in_input_order_whatever_else_is_in_the_file(life_score, tmp_path):
    frame = newcomers(300).assign(applicant_id=[f"={at}" for at in range(300)])
    scores = []
    for rows in (frame, frame[::-3].drop(columns="issue_year")):
        rows.to_csv(tmp_path / "batch.csv", index=False)
        life_score("score", tmp_path / "batch.csv")
        scores.append(pd.read_csv(tmp_path / "life" / "scores.csv", dtype=str))
    assert scores[0]["applicant_id"].tolist() == [f"'={at}" for at in range(300)]
    pd.testing.assert_frame_equal(scores[0][::-3].reset_index(drop=True), scores[1])


def test_scoring_warns_of_the_forests_own_rows_and_of_odd_values(life_score, life_config, tmp_path):
    rows = pd.read_csv(life_config.parent / "applicants.csv")[:50]
    rows.loc[0, "albumin"] = 45
    rows.to_csv(tmp_path / "batch.csv", index=False)
    warnings = life_score("score", tmp_path / "batch.csv").err
    assert "remembers who died" in warnings
    assert "albumin" in warnings
    assert pd.read_csv(tmp_path / "life" / "scores.csv")["unusual"][0] == "albumin"


def test_mistakes_exit_with_2_and_leave_the_model(life_score, tmp_path):
    before = (tmp_path / "life" / "model" / "model.json").read_bytes()
    newcomers(5).drop(columns="driving_offences").to_csv(tmp_path / "batch.csv", index=False)
    past(60).assign(applicant_id=1).to_csv(tmp_path / "few.csv", index=False)
    for arguments, message in [
        (["score", tmp_path / "batch.csv"], "no column named 'driving_offences'"),
        (["score", tmp_path / "batch.csv", "--set", "out=nowhere"], "life-score fit"),
        (["score", tmp_path / "batch.csv", "--set", "classes=[a, b]"], "was fitted with"),
        (["fit", "--set", f"data={tmp_path / 'few.csv'}"], "at least 20 deaths"),
        (["fit", "--set", "classes=[preferred, standard]"], 'column "underwriter_class": expected one of'),
        (["fit", "--set", "bands.occupation=[1]"], "inputs that are numbers"),
        (["fit", "--set", "id=null", "--set", "features=[applicant_id]"], "no value of it is shared"),
    ]:
        assert message in life_score(*arguments, expect=2).err
    assert (tmp_path / "life" / "model" / "model.json").read_bytes() == before


def test_the_run_is_tracked_without_anyones_id(life_config, life_settings):
    summary = json.loads((life_config.parent / "life" / "summary.json").read_text())
    with connected(life_settings.tracking, Workspace(life_settings.out).root) as client:
        experiment = client.get_experiment_by_name("claimsmith").experiment_id
        run = client.search_runs([experiment], "tags.study = 'life-score'", order_by=["start_time"])[0]
        assert {file.path for file in client.list_artifacts(run.info.run_id)} == {"summary.json", "report.html"}
    assert run.data.metrics["concordance.forest"] == summary["concordance"]["forest"]
    assert run.data.metrics["deaths"] == pd.read_csv(life_config.parent / "applicants.csv")["died"].sum()
    assert not any(b"A000123" in file.read_bytes() for file in (life_config.parent / "runs").rglob("*.*"))


def test_the_report_shows_any_inputs_bands(browser, life_config):
    history = pd.read_csv(life_config.parent / "applicants.csv")
    with watched(browser, life_config.parent / "life" / "report.html") as page:
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 7
        for name, band, rows in [
            ("bmi", "25 to under 30", "25 <= bmi < 30"),
            ("occupation", "trades", "occupation == 'trades'"),
        ]:
            page.select_option("#bands select", label=name)
            cells = page.locator("#bands tbody tr", has_text=band).locator("td").all_inner_texts()
            assert cells[1:3] == [f"{len(history.query(rows)):,}", f"{history.query(rows)['died'].sum():,}"]


def test_the_shortest_config_works_and_the_users_words_stay_text(browser, life_settings, tmp_path):
    frame = past(500).rename(columns={"bmi": "$\\frac{$ (kg/m²)"})
    frame["occupation"] = frame["occupation"].replace("trades", MARKUP)
    frame.loc[:4, ["years", "died"]] = 0
    frame.to_csv(tmp_path / "applicants.csv", index=False)
    config = {"data": "applicants.csv", "out": "life", "features": ["$\\frac{$ (kg/m²)", "occupation"]}
    config |= {"bands": {"$\\frac{$ (kg/m²)": [25]}, "tracking": {"uri": life_settings.tracking.uri}}
    (tmp_path / "c.yaml").write_text(json.dumps(config))
    assert call_main("life-score", "fit", tmp_path / "c.yaml") == 0
    summary = json.loads((tmp_path / "life" / "summary.json").read_text())
    assert (summary["applicants"], len(summary["concordance_by_fold"]["forest"])) == (495, 10)
    with watched(browser, tmp_path / "life" / "report.html") as page:
        page.select_option("#bands select", label="occupation")
        assert MARKUP in page.locator("#bands td").all_inner_texts()
        assert page.title() == "Life score · Claimsmith"


def test_the_demo_overwrites_only_its_own_files(tmp_path):
    (tmp_path / "applicants.csv").write_text("mine")
    with pytest.raises(InputError, match="not generated"):
        write_demo(tmp_path, seed=1)

import json

import numpy as np
import pandas as pd
import pytest
from sksurv.metrics import concordance_index_censored

from runtime.storage import locate
from studies.mortality.applicants import read_applicants
from studies.mortality.drift import input_drift, stability_index
from studies.mortality.model import save_model
from tests.studies.mortality.books import newcomers, past, table_of, trained_on


def findings(folder, model, frame):
    people = read_applicants(table_of(folder, frame), model.layout)
    pairs = zip(model.about.encoding.inputs, model.about.profile.inputs, strict=True)
    drifts = [input_drift(spec, profile, people.values[spec.name]) for spec, profile in pairs]
    return {each.name: each for each in drifts if each.status != "ok"}


def test_the_stability_index_of_a_worked_case():
    assert stability_index([50_000, 50_000], [80_000, 20_000]) == pytest.approx(0.3 * np.log(4), rel=1e-4)


@pytest.mark.parametrize("size", [1, 10, 40, 300, 5000])
def test_a_batch_like_the_last_raises_nothing(tmp_path, underwriter, size):
    for seed in range(3):
        assert findings(tmp_path, underwriter.model, newcomers(size, seed)) == {}


@pytest.mark.parametrize(
    ("name", "factor", "size", "every", "words"),
    [
        ("albumin", 10, 500, 1, "g/dL and g/L"),
        ("albumin", 10, 8, 1, "too large"),
        ("cholesterol", 1 / 38.67, 500, 1, "too small, as between mmol/L and mg/dL of cholesterol"),
        ("cholesterol", 1 / 38.67, 1000, 40, "too small"),
        ("ggt", 1 / 60, 500, 1, "too small"),
        ("ggt", 2, 500, 1, "too large"),
    ],
)
def test_a_change_of_units_is_caught_in_all_rows_or_a_few(tmp_path, underwriter, name, factor, size, every, words):
    frame = newcomers(size)
    frame.loc[::every, name] *= factor
    found = findings(tmp_path, underwriter.model, frame)
    assert list(found) == [name]
    assert (found[name].status, found[name].unit_factor) == ("alert", pytest.approx(factor, rel=0.1))
    assert words in found[name].finding


def test_other_changes_are_not_blamed_on_units(tmp_path, underwriter):
    frame = newcomers(600).assign(age=70 + np.arange(600) % 10)
    frame.loc[:60, "bmi"], frame.loc[:200, "ggt"], frame.loc[:60, "occupation"] = 999, None, "pilot"
    found = findings(tmp_path, underwriter.model, frame)
    assert {name: each.finding for name, each in found.items() if name != "bmi" and name != "occupation"} == {
        "age": "The distribution has moved.",
        "ggt": "The share that is missing has changed.",
    }
    assert found["bmi"].finding.startswith("61 values are outside the usual range")
    assert found["occupation"].finding.startswith("61 values are of a new or rare category")


def test_the_drift_command_reports_offer_rates_and_can_fail_a_schedule(life_score, life_config, tmp_path):
    assert "none found" in life_score("drift", life_config.parent / "new_applicants.csv", "--check").out
    frame = newcomers(1000)
    frame.assign(albumin=frame["albumin"] / 10).to_csv(tmp_path / "batch.csv", index=False)
    assert "Check the units" in life_score("drift", tmp_path / "batch.csv", "--check", expect=3).out
    summary = json.loads((tmp_path / "life" / "drift" / "summary.json").read_text())
    life_score("score", tmp_path / "batch.csv", "--no-factors")
    scores, best = pd.read_csv(tmp_path / "life" / "scores.csv"), summary["offers"][0]
    assert (best["status"], best["now"]) == ("alert", (scores["model_class"] == best["name"]).mean())
    assert summary["rules"]["driving record"] == (frame["driving_offences"] >= 2).mean()


def test_two_models_are_compared_on_cases_that_neither_has_seen(life_score, life_config, tmp_path):
    old = trained_on(
        tmp_path,
        past(1000),
        features=["bmi", "driving_offences", "systolic_bp", "cholesterol"],
        classes=["a", "b"],
        offer_rates=[0.5, 0.5],
    )
    save_model(old.model, locate(tmp_path))
    seen, fresh = pd.read_csv(life_config.parent / "applicants.csv")[:300], past(700, seed=11)
    pd.concat([seen, fresh]).to_csv(tmp_path / "cases.csv", index=False)
    life_score("compare", tmp_path, tmp_path / "cases.csv")
    life_score("score", tmp_path / "cases.csv", "--no-factors")

    folder, scores = tmp_path / "life" / "comparison", pd.read_csv(tmp_path / "life" / "scores.csv")
    summary, cases = json.loads((folder / "summary.json").read_text()), pd.read_csv(folder / "cases.csv")
    assert cases["change"].abs().is_monotonic_decreasing
    assert cases.sort_values("row")["new_life_score"].tolist() == scores["life_score"].tolist()
    assert summary["class_moves"]["b"]["standard"] == len(cases.query("old_class == 'b' and new_class == 'standard'"))
    assert summary["cases_fitted_to"] == 300
    answer = concordance_index_censored(fresh["died"] == 1, fresh["years"], scores["hazard_10y"][300:])[0]
    assert summary["new_concordance"] == pytest.approx(answer)

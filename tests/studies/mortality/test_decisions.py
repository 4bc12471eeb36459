import json
import math
import shutil
import zipfile
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from runtime.errors import InputError
from runtime.storage import locate
from studies.mortality.applicants import read_applicants
from studies.mortality.decisions import Underwriter, score_applicants
from studies.mortality.model import load_model, save_model
from studies.mortality.rules import load_rules
from studies.mortality.scale import Scale
from tests.studies.mortality.books import newcomers, past, table_of, trained_on

STORED = Path(__file__).parent / "format_1"


def read(folder, underwriter, frame):
    return read_applicants(table_of(folder, frame), underwriter.model.layout, underwriter.rules.extra_columns)


def decide(folder, underwriter, frame):
    return pd.DataFrame(underwriter.decide(read(folder, underwriter, frame)))


def with_rules(folder, model, *rules):
    (folder / "rules.yaml").write_text(f"rules: [{', '.join(rules)}]")
    return Underwriter(model, load_rules(str(folder / "rules.yaml"), model.about.encoding, model.about.classes))


def test_new_applicants_scores_are_their_percentiles_within_each_cohort(tmp_path, underwriter):
    decided = decide(tmp_path, underwriter, newcomers(12_000))
    large = [rows for _, rows in decided.groupby("cohort") if len(rows) > 600]
    assert len(large) > 5
    for rows in large:
        assert rows.sort_values("hazard_10y")["life_score"].is_monotonic_decreasing
        assert (100 * (1 - rows["hazard_10y"].rank(pct=True)) - rows["life_score"]).abs().mean() < 10
    assert (decided["life_score"].min(), decided["life_score"].max()) == (0, 100)


def test_equal_hazards_share_the_middle_of_their_ranks():
    scale = Scale(np.array([[0, 0, 0, 1, 2.0]]), np.zeros((1, 1)), np.array([5]))
    assert scale.unrounded(np.array([0, 1, 2, 9]), 0).tolist() == [75, 25, 0, 0]


def test_an_unseen_cohort_is_not_marked_down_for_its_age_or_smoking(tmp_path):
    frame = past(3000).query("age < 70 and not (smoker == 1 and sex == 'F')")
    model = trained_on(tmp_path, frame, smoker="smoker", features=["bmi", "ggt"], model="cox").model
    strangers = newcomers(500).assign(age=90 + np.arange(500) % 5, sex="F", smoker=1)
    decided = decide(tmp_path, with_rules(tmp_path, model), strangers)
    assert decided["small_cohort"].all()
    assert set(decided["cohort"]) == {"female 90-94 smoker"}
    assert decided["life_score"].quantile([0.25, 0.5, 0.75]).tolist() == pytest.approx([25, 50, 75], abs=12)


def test_thresholds_keep_each_cohorts_offer_rates(life_config):
    history = pd.read_csv(life_config.parent / "applicants.csv")
    history["ours"] = pd.read_csv(life_config.parent / "life" / "out_of_fold.csv")["model_class"]
    cohorts = [rows for _, rows in history.groupby([history["age"] // 5, "sex", "smoker"]) if len(rows) >= 100]
    assert len(cohorts) > 10
    for rows in cohorts:
        ours, theirs = (rows[name].value_counts(normalize=True) for name in ("ours", "underwriter_class"))
        assert ours.sub(theirs, fill_value=0).abs().max() < 0.025
    for _, rows in history.groupby("smoker"):
        assert set(rows["ours"]) == set(rows["underwriter_class"])


def test_given_offer_rates_stand_in_for_a_history_of_classes(tmp_path):
    trained = trained_on(tmp_path, past(2000), classes=["a", "b", "c"], offer_rates=[0.3, 0, 0.7])
    assert np.bincount(trained.model_class) / 2000 == pytest.approx([0.3, 0, 0.7], abs=0.02)


def test_unknown_smoking_has_a_score_and_no_class(tmp_path, underwriter):
    row = decide(tmp_path, underwriter, newcomers(1).assign(smoker=None, bmi=40)).iloc[0]
    assert (row["risk_class"], row["rules"], row["missing"][0]) == (None, ("heavy build",), "smoker")
    assert row["cohort"].endswith("smoking unknown")


def test_rules_only_lower_a_class_and_name_the_one_that_did(tmp_path, underwriter):
    ruled = with_rules(
        tmp_path,
        underwriter.model,
        "{name: two, when: {Offences: {at_least: 2, below: 9}}, best_class: preferred}",
        "{name: both, when: {offences: {above: 2}, hobby: {equals: [diving, Flying]}}, best_class: Standard}",
        "{name: blank, when: {offences: {missing: true}, sex: {equals: female}}, best_class: preferred}",
    )
    healthy = {"age": 40, "smoker": 0, "bmi": 23, "systolic_bp": 112, "cholesterol": 185, "albumin": 4.7, "ggt": 18}
    frame = pd.DataFrame({"offences": [1, 2, 3, None, 3], "hobby": "flying", "sex": "F", **healthy})
    frame = frame.assign(a1c=5.2, heart_condition=0, occupation="office")
    frame.loc[4, ["heart_condition", "bmi", "albumin", "ggt", "a1c", "systolic_bp"]] = [1, 42, 3.6, 150, 8, 160]
    decided = decide(tmp_path, ruled, frame)
    assert decided["model_class"].tolist() == ["ultra_preferred"] * 4 + ["substandard"]
    assert decided["risk_class"].tolist() == ["ultra_preferred", "preferred", "standard", "preferred", "substandard"]
    assert decided["capped_by"].tolist() == [None, "two", "both", "blank", None]
    assert decided["rules"].tolist() == [(), ("two",), ("two", "both"), ("blank",), ("two", "both")]


@pytest.mark.parametrize(
    ("when", "best", "message"),
    [
        ("{bmi: {above: 40}}", "gold", "expected a best_class among"),
        ("{bmi: {above: 40, below: 18}}", "standard", "write two rules"),
        ("{bmi: {over: 40}}", "standard", "unknown key"),
        ("{bmi: {}}", "standard", "expected bounds"),
        ("{bmi: {equals: high}}", "standard", "expected a number"),
        ("{occupation: {above: 1}}", "standard", "not a number"),
        ("{sex: {equals: x}}", "standard", "male or female"),
        ("{smoker: {equals: 2}}", "standard", "true or false"),
    ],
)
def test_a_rule_that_could_never_fire_is_refused(tmp_path, underwriter, when, best, message):
    with pytest.raises(InputError, match=message):
        with_rules(tmp_path, underwriter.model, f"{{name: r, when: {when}, best_class: {best}}}")


def shapley(model, row, cohort, players):
    """By the definition: every coalition, through the model's ordinary predictions."""
    coalitions = [set(each) for size in range(len(players) + 1) for each in combinations(players, size)]
    mixed = np.array(
        [np.where([at in each for at in range(len(row))], row, model.scale.typical[cohort]) for each in coalitions]
    )
    worth = dict(
        zip(map(frozenset, coalitions), model.scale.unrounded(model.estimator.hazard(mixed), cohort), strict=True)
    )
    count = len(players)
    return [
        sum(
            (worth[each | {at}] - worth[each]) / (count * math.comb(count - 1, len(each)))
            for each in worth
            if at not in each
        )
        for at in players
    ]


def factor_errors(folder, underwriter, count):
    model, people = underwriter.model, read(folder, underwriter, newcomers(count))
    typical, points = underwriter.explain(people)
    points = pd.DataFrame(points)
    assert typical + points.sum(axis=1).to_numpy() == pytest.approx(
        score_applicants(model, people).life_score, abs=0.55
    )
    players = [list(model.layout.inputs).index(name) for name in points]
    rows = zip(model.about.encoding.encode(people), people.cohort, strict=True)
    return np.abs(points.to_numpy() - [shapley(model, row, cohort, players) for row, cohort in rows])


@pytest.mark.parametrize("method", ["cox", "forest"])
def test_the_factors_of_a_few_inputs_are_exact_shapley_values(tmp_path, method):
    model = trained_on(tmp_path, past(1500), features=["bmi", "a1c", "occupation"], model=method).model
    assert factor_errors(tmp_path, with_rules(tmp_path, model), 30).max() < 0.006


def test_the_factors_of_many_inputs_are_within_a_point_on_average(tmp_path, underwriter):
    errors = factor_errors(tmp_path, underwriter, 40)
    assert errors.mean() < 1


def test_short_follow_up_is_extrapolated_and_says_so(tmp_path):
    lifetime = np.random.default_rng(1).exponential(20, 3000)
    frame = past(3000).assign(years=lifetime.clip(max=4.3).round(1), died=lifetime <= 4.3)
    model = trained_on(tmp_path, frame, model="cox").model
    assert "only year 4" in model.extrapolation
    hazards = decide(tmp_path, with_rules(tmp_path, model), frame)["hazard_10y"]
    assert hazards.mean() == pytest.approx(4 / 20 * (2**1.25 - 1) / (2**0.5 - 1), rel=0.1)


@pytest.mark.parametrize("method", ["cox", "forest"])
def test_a_model_of_format_1_still_gives_the_answers_that_it_gave(tmp_path, method):
    stored, cases = with_rules(tmp_path, load_model(str(STORED / method))), pd.read_csv(STORED / "cases.csv")
    decided = decide(tmp_path, stored, cases)
    assert decided["hazard_10y"].tolist() == pytest.approx(cases[f"{method}_hazard"].tolist())
    assert decided["life_score"].tolist() == cases[f"{method}_score"].tolist()
    assert decided["risk_class"].tolist() == cases[f"{method}_class"].tolist()
    assert stored.explain(read(tmp_path, stored, cases))[1]["bmi"].tolist() == cases[f"{method}_points"].tolist()


def test_a_saved_model_is_json_and_plain_arrays_and_the_same_each_time(tmp_path, underwriter):
    assert save_model(underwriter.model, locate(tmp_path)) == underwriter.model.version
    assert sorted(file.name for file in (tmp_path / "model").iterdir()) == ["arrays.npz", "model.json"]
    with zipfile.ZipFile(tmp_path / "model" / "arrays.npz") as archive:
        arrays = [np.lib.format.read_array(archive.open(name), allow_pickle=False) for name in archive.namelist()]
    assert len(arrays) == 10
    assert not any(array.dtype.hasobject for array in arrays)


def test_a_newer_or_damaged_model_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "forest", tmp_path / "model")
    packed, content = (folder / "arrays.npz").read_bytes(), json.loads((folder / "model.json").read_text())
    (folder / "arrays.npz").write_bytes(packed[:-100])
    with pytest.raises(InputError, match="damaged"):
        load_model(str(tmp_path))
    (folder / "model.json").write_text(json.dumps(content | {"format_version": 2}))
    with pytest.raises(InputError, match="format version 2"):
        load_model(str(tmp_path))

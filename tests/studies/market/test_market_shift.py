import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

from runtime.errors import InputError
from studies.market import cells
from tests.studies.market.markets import CURRENT, MEAN_COST, MEMBERS, NEW, market_config, study_of, summary_of

METHODS = ["empirical", "logistic"]


@pytest.fixture(scope="module")
def meps(public_data):
    people = pd.read_csv(public_data / "studies/meps2004/meps2004.csv.gz").query("age < 65")
    return people.assign(
        age_band=pd.cut(people.age, [17, 24, 34, 44, 54, 64], labels=False),
        income_band=pd.cut(np.exp(people.lninc), [0, 25e3, 50e3, 1e5, np.inf], labels=False),
        annual_cost=people.exp_tot.where(people.ins_mcare + people.ins_mcaid + people.ins_unins == 0),
    )[["region", "age_band", "female", "income_band", "annual_cost"]]


@pytest.mark.parametrize("region", ["northeast", "midwest", "south", "west"])
def test_meps_gives_the_figures_that_r_gives(tmp_path, public_data, meps, region):
    reference = pd.read_csv(public_data / "studies/meps2004/ref_shift.csv.gz").set_index(["new", "method"]).loc[region]
    current, new = meps[meps.region != region], meps[meps.region == region]
    summary = summary_of(tmp_path, current.dropna(), current, new, demographics=["age_band", "female", "income_band"])
    known = summary["validation"]
    assert summary["mean_cost"] == pytest.approx(reference.reweighted_mean["empirical"], rel=1e-8)
    for method, expected in reference.iterrows():
        assert (summary["members"], known["rows"]) == (expected.n_train, expected.n_new)
        found = [known["actual_mean_cost"], known["standard_error"]]
        found += [known[method][key] for key in ("mean_cost", "mean_prediction", "r2")]
        names = ["actual", "se_actual", "reweighted_mean", "model_mean_on_true_enrollees", "r2"]
        assert found == pytest.approx(expected[names].tolist(), rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_market_worked_by_hand(tmp_path, method):
    summary = summary_of(tmp_path, method=method)
    assert summary["mean_cost"] == pytest.approx(MEAN_COST)
    assert summary["mean_cost_unshifted"] == 520
    assert summary["enrollees"] == pytest.approx(70)
    assert summary["effective_sample_size"] == pytest.approx(70**2 / (30 / 9 + 20 * 9))


def simulate(random, size, age_mean, whole_decades):
    age = random.normal(age_mean, 1, size)
    age = np.clip(age.round(), -3, 3) if whole_decades else age
    sex = random.integers(2, size=size)
    chance, expected = expit(-0.5 + 0.6 * age + 0.4 * sex), 3000 * np.exp(0.4 * age + 0.2 * sex)
    people = pd.DataFrame({"age": age, "sex": sex})
    members = people.assign(annual_cost=random.gamma(2, expected / 2))[random.random(size) < chance]
    return people, members, np.average(expected, weights=chance)


@pytest.mark.parametrize(
    ("method", "model", "whole_decades"),
    [("empirical", "linear", True), ("empirical", "lightgbm", True), ("logistic", "linear", False)],
)
def test_the_shift_removes_a_known_bias(tmp_path, method, model, whole_decades):
    random = np.random.default_rng(1)
    current, members, _ = simulate(random, 30_000, 0, whole_decades)
    new, _, truth = simulate(random, 10_000, 0.6, whole_decades)
    summary = summary_of(tmp_path, members, current, new, demographics=["age", "sex"], method=method, model=model)
    assert summary["mean_cost_unshifted"] < 0.85 * truth
    assert summary["mean_cost"] == pytest.approx(truth, rel=0.025)
    assert summary["interval"]["low"] < truth < summary["interval"]["high"] < 1.06 * summary["interval"]["low"]


@pytest.mark.parametrize("dense_entries", [10**6, 0])
def test_logistic_weights_and_the_linear_model_match_scikit_learn(tmp_path, monkeypatch, dense_entries):
    monkeypatch.setattr(cells, "_DENSE_ENTRIES", dense_entries)
    random, names = np.random.default_rng(2), ["age", "sex"]
    (current, members, _), (new, _, _) = simulate(random, 600, 0, False), simulate(random, 400, 0.5, False)
    is_new = np.repeat([0, 1], [600, 400])
    odds = np.exp(
        LogisticRegression(C=np.inf, tol=1e-12).fit(pd.concat([current, new]), is_new).decision_function(members[names])
    )
    study = study_of(market_config(tmp_path, members, current, new, demographics=names, method="logistic"))
    expected = LinearRegression().fit(members[names], members.annual_cost, odds).predict(new)
    np.testing.assert_allclose(study.forecast.cost, expected, atol=0.05)
    assert study.forecast.mean_cost == pytest.approx(np.average(members.annual_cost, weights=odds), rel=1e-5)
    assert 0 < study.forecast.probability.min() < study.forecast.probability.max() < 1


def test_lightgbm_finds_an_interaction_that_the_linear_model_cannot(tmp_path):
    market = pd.DataFrame({"age": ["young", "old"] * 2, "sex": ["f", "f", "m", "m"], "weight": 1000})
    members = pd.concat([market.assign(annual_cost=[900, 300, 100, 800])] * 100).drop(columns="weight")
    study = study_of(market_config(tmp_path, members, market, market, demographics=["age", "sex"], model="lightgbm"))
    np.testing.assert_allclose(study.forecast.cost, [900, 300, 100, 800], atol=1)


def test_the_interval_has_the_width_that_theory_gives(tmp_path):
    costs = np.random.default_rng(3).normal(1000, 200, 400)
    members, market = pd.DataFrame({"age": "all", "annual_cost": costs}), "age,weight\nall,1000\n"
    bounds = summary_of(tmp_path, members, market, market, bootstrap=1000)["interval"]
    assert bounds["high"] - bounds["low"] == pytest.approx(2 * 1.96 * costs.std() / 20, rel=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_people_and_cells_give_one_answer_but_only_people_add_doubt(tmp_path, method):
    members = "age,annual_cost\n" + "young,200\n" * 3000 + "old,1000\n" * 2000
    as_cells = summary_of(tmp_path, members, CURRENT, NEW, method=method)
    people = ["age\n" + "young\n" * young + "old\n" * old for young, old in ((300, 100), (100, 300))]
    as_people = summary_of(tmp_path, members, *people, method=method)
    assert as_cells["mean_cost"] == pytest.approx(MEAN_COST) == as_people["mean_cost"]
    assert as_people["interval"]["low"] < as_cells["interval"]["low"] - 5
    assert "Members outnumber the current market" in as_people["warnings"]


@pytest.mark.parametrize("method", METHODS)
def test_a_cell_with_no_members_is_left_out_and_reported(tmp_path, method):
    summary = summary_of(tmp_path, MEMBERS, CURRENT, NEW + "West,child,100\n", method=method)
    assert summary["mean_cost"] == pytest.approx(MEAN_COST)
    # At the average rate 17.5 children enrol, at the average of the other ages' costs.
    expected = {"cells": 1, "share": 0.2, "share_left_out": 0.2, "mean_cost_if_enrolled": (62_000 + 17.5 * 600) / 87.5}
    assert summary["cells_without_members"] == pytest.approx(expected)
    assert "20.0% of the new market is in cells with no members" in summary["warnings"]


@pytest.mark.parametrize("method", METHODS)
def test_members_whom_the_census_missed_enrol_at_the_overall_rate(tmp_path, method):
    summary = summary_of(tmp_path, MEMBERS + "child,50\n" * 10, CURRENT, NEW + "West,child,100\n", method=method)
    assert summary["mean_cost"] == pytest.approx((62_000 + 15 * 50) / 85)
    assert "cells that the current market lacks" in summary["warnings"]


def test_an_extreme_weight_is_capped_in_the_model_while_its_cell_keeps_its_enrollees(tmp_path):
    market = pd.DataFrame({"age": ["young", "old"] * 2, "sex": ["f", "f", "m", "m"]})
    members = market.assign(annual_cost=[100, 200, 100, 50_000]).loc[[0, 1, 2] * 100 + [3]]
    tables = members, market.assign(weight=[1000, 1000, 1000, 10]), market.assign(weight=1000)
    capped, free = (summary_of(tmp_path, *tables, demographics=["age", "sex"], max_weight=cap) for cap in (5, None))
    weights = np.minimum(np.r_[[301 / 400] * 300, 301 / 4], 5)
    model = LinearRegression().fit(pd.get_dummies(members[["age", "sex"]]), members.annual_cost, weights)
    assert capped["mean_cost"] == pytest.approx(model.predict(pd.get_dummies(market)).mean())
    assert capped["mean_cost_reweighted"] == pytest.approx(12_600) == free["mean_cost"]
    assert capped["enrollees"] == pytest.approx(400)
    assert capped["weights"] == {"largest": pytest.approx(75.25), "capped_members": 1}
    assert "Extreme weights" in capped["warnings"]


def test_exact_numbers_send_the_empirical_method_to_the_logistic(tmp_path):
    random = np.random.default_rng(4)
    (current, members, _), (new, _, _) = simulate(random, 200, 0, False), simulate(random, 200, 0, False)
    with pytest.raises(InputError, match=r"100% of the new market.*method: logistic"):
        summary_of(tmp_path, members, current, new)
    assert summary_of(tmp_path, members, current, new, method="logistic")["by_method"]["empirical"] is None

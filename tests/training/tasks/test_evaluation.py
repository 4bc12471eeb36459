import json
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit
from scipy.stats import hypergeom, spearmanr
from sklearn import metrics

from runtime.metrics import gini
from tests.training.tasks.judged import judged_rows
from training.tasks.comparison import compare
from training.tasks.evaluation import evaluate
from training.tasks.figures import Resamples, order_figures, predicted_over_actual
from training.tasks.ranking import Ranking, ranking_figures
from training.tasks.sample import FORECASTS, Sample
from training.tasks.skill import chance_of_no_better


def compared(kind, rows):
    return compare(Sample.of(kind, rows), np.random.default_rng(0))


def p_value(kind, rows, seed=0):
    return chance_of_no_better(Sample.of(kind, rows), np.random.default_rng(seed))


def test_yes_or_no_figures_equal_the_libraries():
    rows = judged_rows("yes_no", 3000)
    rows["model"] = rows.model.round(2).clip(0.01) ** 1.2
    found = compared("yes_no", rows)
    for forecast in FORECASTS:
        figures = found.forecasts[forecast]
        assert figures["auc"].value == pytest.approx(metrics.roc_auc_score(rows.label, rows[forecast]))
        precision = metrics.average_precision_score(rows.label, rows[forecast])
        assert figures["average_precision"].value == pytest.approx(precision)
        assert figures["predicted_over_actual"].value == pytest.approx(rows[forecast].sum() / rows.label.sum())
    lead = metrics.roc_auc_score(rows.label, rows.model) - metrics.roc_auc_score(rows.label, rows.last_year_model)
    assert found.differences["last_year_model"]["auc"].value == pytest.approx(lead)
    assert found.forecasts["age_sex"]["calibration_slope"] is None


@pytest.mark.parametrize(("kind", "power"), [("count", 1), ("dollars", 1.5)])
def test_amounts_figures_equal_the_libraries(kind, power):
    rows = judged_rows(kind, 2000)
    found = compared(kind, rows)
    for forecast in FORECASTS:
        expected = {
            "deviance_explained": metrics.d2_tweedie_score(rows.label, rows[forecast], power=power),
            "r2": metrics.r2_score(rows.label, rows[forecast]),
            "gini": gini(rows[forecast], rows.label, np.ones(len(rows))),
        }
        assert {name: found.forecasts[forecast][name].value for name in expected} == pytest.approx(expected, abs=1e-9)
    ordered = rows.sort_values("model", ascending=False)
    for band in found.bands["model"]:
        inside = ordered[20 * band.from_percent : 20 * band.to_percent]
        assert (band.predicted, band.actual) == pytest.approx((inside.model.mean(), inside.label.mean()))
    top = found.forecasts["model"]["capture_top_10"].value
    assert top == pytest.approx(ordered.label[:200].sum() / rows.label.sum())


@pytest.mark.parametrize("kind", ["yes_no", "dollars"])
def test_slope_and_its_interval_equal_a_regression_clustered_by_person(kind):
    rows = judged_rows(kind, 900, dates=4)
    rows["model"] **= 1.3
    link, family = (logit, sm.families.Binomial()) if kind == "yes_no" else (np.log, sm.families.Poisson())
    clusters = {"groups": pd.factorize(rows.member_id)[0]}
    fit = sm.GLM(rows.label, sm.add_constant(link(rows.model)), family).fit(cov_type="cluster", cov_kwds=clusters)
    slope = compared(kind, rows).forecasts["model"]["calibration_slope"]
    assert slope.value == pytest.approx(fit.params["model"], rel=1e-5)
    assert slope.high - slope.low == pytest.approx(2 * 1.96 * fit.bse["model"], rel=0.1)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 5)), min_size=1, max_size=5), st.integers(1, 40))
def test_capture_is_the_mean_over_every_way_of_breaking_ties(pairs, copies):
    score, label = np.array([*pairs, (1, 1)], float).T
    orders = [sorted(order, key=lambda row: -score[row]) for order in permutations(range(len(score)))]
    by_place = np.repeat(label[orders].mean(axis=0), 100)
    found = ranking_figures(*Ranking.of(np.tile(score, copies)).totals(np.tile(label, copies)), yes_no=False)
    for percent in (1, 5, 10):
        assert found[f"capture_top_{percent}"] == pytest.approx(by_place[: percent * len(score)].sum() / by_place.sum())


def test_a_constant_score_captures_its_share_however_the_rows_are_ordered():
    figures = compared("yes_no", judged_rows("yes_no", 777).sort_values("label")).forecasts["age_sex"]
    assert [figures[f"capture_top_{percent}"].value for percent in (1, 5, 10)] == pytest.approx([0.01, 0.05, 0.1])


def test_repeating_each_persons_row_does_not_narrow_an_interval():
    rows = judged_rows("yes_no", 1500)
    once, often = (compared("yes_no", each).forecasts["model"]["auc"] for each in (rows, pd.concat([rows] * 9)))
    assert often.high - often.low == pytest.approx(once.high - once.low, rel=0.1)


def test_differences_are_paired():
    rows = judged_rows("yes_no", 1000).assign(last_year_model=lambda rows: rows.model / 2)
    gap = compared("yes_no", rows).differences["last_year_model"]["auc"]
    assert (gap.low, gap.high) == (0, 0)


@pytest.mark.slow
def test_intervals_cover_the_truth_about_as_often_as_they_say():
    everyone = judged_rows("yes_no", 400_000, seed=10**6)
    truth = {
        "auc": metrics.roc_auc_score(everyone.label, everyone.model),
        "average_precision": metrics.average_precision_score(everyone.label, everyone.model),
        "ratio": 1,
    }
    missed = []
    for seed in range(200):
        sample = Sample.of("yes_no", judged_rows("yes_no", 1200, dates=3, seed=seed))
        resamples, predicted = Resamples(sample, np.random.default_rng([seed, 1])), sample.predicted["model"]
        found = order_figures(sample, Ranking.of(predicted), resamples)
        found["ratio"] = predicted_over_actual(sample, predicted, resamples)
        missed.append([found[name].estimate().excludes(value) for name, value in truth.items()])
    # 10 misses are expected of each, and a true 95% interval gives 2 to 21 in 999 of 1,000 such trials.
    assert all(2 <= misses <= 21 for misses in np.sum(missed, axis=0))


def test_p_value_with_few_outcomes_and_tied_scores_is_fishers():
    rows = judged_rows("yes_no", 400)
    rows["label"] = (rows.index < 12) * 1.0
    rows["model"] = np.where((rows.index >= 10) & (rows.index < 30), 0.2, 0.1)
    assert p_value("yes_no", rows) == pytest.approx(hypergeom.sf(1, 400, 12, 20), abs=0.025)


def test_repeating_each_persons_row_adds_no_evidence():
    rows = judged_rows("yes_no", 300)
    rows["model"] = np.random.default_rng(2).random(300) + 0.05 * rows.label
    assert p_value("yes_no", pd.concat([rows] * 9)) == pytest.approx(p_value("yes_no", rows), abs=0.04)


def test_outcomes_of_people_with_many_rows_all_count():
    rows = judged_rows("yes_no", 200, dates=8).assign(label=0.0)
    rows.loc[
        rows.groupby("member_id").model.idxmax()[rows.groupby("member_id").model.mean().nlargest(12).index], "label"
    ] = 1
    assert p_value("yes_no", rows) < 0.001


def test_p_value_of_many_amounts_is_spearmans():
    rows = judged_rows("dollars", 3000)
    rows["model"] = np.random.default_rng(5).random(3000)
    expected = spearmanr(rows.model, rows.label, alternative="greater").pvalue
    assert p_value("dollars", rows) == pytest.approx(expected, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "people", "level"), [("yes_no", 600, -4.3), ("dollars", 1000, 0)])
def test_shuffled_people_seldom_pass_though_each_has_many_rows(kind, people, level):
    rows, passed = judged_rows(kind, people, dates=6, level=level), 0
    for seed in range(300):
        shuffled = np.random.default_rng([seed, 1]).permutation(rows.label.to_numpy().reshape(people, 6)).ravel()
        passed += p_value(kind, rows.assign(label=shuffled), seed) <= 0.01
    # 3 are expected, and over 9 would come once in 1,000 such trials.
    assert passed <= 9


@pytest.mark.parametrize("kind", ["yes_no", "count", "dollars"])
def test_true_means_have_skill_and_shuffled_labels_have_none(kind):
    rows = judged_rows(kind, 800)
    assert evaluate(kind, rows, 0).has_skill
    shuffled = evaluate(kind, rows.assign(label=np.random.default_rng(1).permutation(rows.label)), 0)
    assert not shuffled.has_skill and "no skill" in shuffled.verdict
    json.dumps(shuffled.as_json(), allow_nan=False)


@pytest.mark.parametrize("model", [lambda rows: 0.1, lambda rows: 1 - rows.model], ids=["constant", "backwards"])
def test_a_useless_order_has_no_skill(model):
    assert not evaluate("yes_no", judged_rows("yes_no", 500).assign(model=model), 0).has_skill


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "It beats age and sex alone. It beats the same outcome last year. Its predictions total"),
        ({"age_sex": lambda rows: rows.model}, "no better than age and sex"),
        (
            {"model": lambda rows: rows.last_year_model, "last_year_model": judged_rows("yes_no", 3000).model},
            "worse than the same outcome last year",
        ),
        ({"model": lambda rows: rows.model / 2}, "too low in total"),
        ({"model": lambda rows: expit(2 * logit(rows.model) + 1.3)}, "badly calibrated: its high and low predictions"),
        ({"model": lambda rows: rows.label}, "AUC 1.000"),
    ],
)
def test_verdict_says_what_is_wrong(changes, words):
    rows = judged_rows("yes_no", 3000).assign(age=40.0, sex="male", **changes)
    assert words in evaluate("yes_no", rows, 0).verdict


def test_headline_is_the_held_out_date_alone():
    rows = judged_rows("yes_no", 800, dates=3, latest=True)
    rows.loc[rows.latest, "model"] = 1 - rows.model
    found, latest = evaluate("yes_no", rows, 0), rows[rows.latest]
    assert found.out_of_time and not found.has_skill
    assert found.metrics()["auc"] == pytest.approx(metrics.roc_auc_score(latest.label, latest.model))
    assert found.earlier.rows == 1600 and found.earlier.forecasts["model"]["auc"].low > 0.5
    assert [date.name for date in found.earlier_dates] == ["2020-12-31", "2021-12-31"]
    women = latest[latest.sex == "female"]
    assert found.subgroups["sex"][0].order.value == pytest.approx(metrics.roc_auc_score(women.label, women.model))


def test_a_held_out_date_with_too_few_outcomes_is_pooled_and_not_shown_apart():
    rows = judged_rows("yes_no", 500, dates=2, latest=True)
    rows.loc[rows.latest, "label"] = (np.arange(500) < 5) * 1.0
    found = evaluate("yes_no", rows, 0)
    assert (found.out_of_time, found.headline.rows, found.earlier) == (False, 1000, None)
    assert "pooled" in found.verdict


@pytest.mark.parametrize("with_outcome", [0, 10, 195, 200])
def test_many_rows_of_few_people_give_no_figures(with_outcome):
    rows = judged_rows("yes_no", 200, dates=5)
    rows["label"] = rows["model"] = (rows.index < 5 * with_outcome) * 1.0
    found = evaluate("yes_no", rows, 0)
    assert found.headline is None and found.metrics() == {"has_skill": 0}


def test_a_few_people_with_no_cost_cannot_be_counted_from_the_rest():
    rows = judged_rows("dollars", 100).assign(label=lambda rows: rows.model * (rows.index >= 4))
    assert compared("dollars", rows).people_with_outcome is None


def test_no_rows_give_no_figures():
    assert evaluate("count", judged_rows("count", 50)[:0], 0).headline is None


def test_small_subgroups_are_joined_so_that_they_add_up_to_the_total():
    cells = [(10, "female", 4), (20, "female", 20), (40, "male", 30), (70, "male", 15), (np.nan, "unknown", 2)]
    rows = judged_rows("yes_no", 500)
    rows["age"], rows["sex"] = (np.repeat([cell[at] for cell in cells], 100) for at in range(2))
    rows["label"] = np.concatenate([np.arange(100) < outcomes for *_, outcomes in cells]) * 1.0
    found = evaluate("yes_no", rows, 0).subgroups
    outcomes = {by: {each.name: round(each.rows * each.actual) for each in groups} for by, groups in found.items()}
    assert outcomes == {
        "age": {"0 to 34": 24, "35 to 44": 30, "65 to 74, or unknown": 17},
        "sex": {"Female": 24, "Male or unknown": 47},
    }


def test_capture_is_withheld_only_for_a_top_share_of_a_few_people():
    # 15 outcomes in the top 1%, 3 more down to 5%, 20 more down to 10%, and 30 at the bottom.
    rows = judged_rows("yes_no", 3000).assign(model=np.linspace(0.9, 0.01, 3000), label=0.0)
    rows.loc[np.r_[0:15, 40:43, 200:220, 2900:2930], "label"] = 1.0
    found = evaluate("yes_no", rows, 0)
    assert found.metrics()["capture_top_1"] == pytest.approx(15 / 68)
    assert found.metrics()["capture_top_10"] == pytest.approx(38 / 68)
    assert [(band.from_percent, band.to_percent) for band in found.headline.bands["model"][:2]] == [(0, 1), (1, 10)]
    assert found.metrics()["capture_top_5"] == pytest.approx(18 / 68)
    found = evaluate("yes_no", rows[:1000], 0)
    assert "capture_top_1" not in found.headline.forecasts["model"] | found.headline.differences["age_sex"]
    assert {row[0]: row[1] for row in found.table().rows}["Precision, top 1%"] == "withheld"

import lightgbm
import numpy as np
import pytest
from scipy import sparse

from runtime.metrics import stability_index
from training.components.drift_baseline import profile_of
from training.components.member_model import MemberModel
from training.components.shap_values import Explainer
from training.components.tree_shap import RawExplainer

RNG = np.random.default_rng(0)
VALUES = sparse.random(1500, 12, 0.4, "csr", np.float32, RNG)
COLUMNS = list(range(1, 11))
USED = VALUES[:, COLUMNS]
COST = RNG.gamma(1, np.exp(USED @ RNG.normal(1, 1, 10))) * 100 * (RNG.random(1500) < 0.8)


def fitted(**parameters):
    settings = {"verbosity": -1, "num_threads": 1, "min_data_in_leaf": 5, **parameters}
    return lightgbm.train(settings, lightgbm.Dataset(USED, COST), 12)


@pytest.mark.parametrize("parameters", [{"num_leaves": 7}, {"num_leaves": 90}, {"zero_as_missing": True}])
def test_the_values_are_lightgbms_own_for_the_whole_model(parameters):
    booster = fitted(objective="l2", **parameters)
    expected = booster.predict(USED.toarray(), pred_contrib=True, num_threads=1)
    explainer = Explainer(MemberModel([booster], 12, COLUMNS), np.arange(10), 10)
    predicted, dollars = explainer.explain(VALUES)
    assert explainer.base == pytest.approx(expected[0, -1])
    np.testing.assert_allclose(dollars[predicted > 0], expected[predicted > 0, :-1], atol=1e-6)
    np.testing.assert_allclose(dollars.sum(axis=1) + explainer.base, predicted, atol=1e-5)


@pytest.mark.parametrize("trained_with_gaps", [False, True])
def test_a_value_that_is_not_a_number_goes_where_lightgbm_sends_it(trained_with_gaps):
    gaps = USED.copy()
    gaps.data[::7] = np.nan
    settings = {"verbosity": -1, "num_threads": 1, "min_data_in_leaf": 5}
    booster = lightgbm.train(settings, lightgbm.Dataset(gaps if trained_with_gaps else USED, COST), 12)
    sums = np.zeros((10, 1500))
    RawExplainer(booster).add_to(sums, np.arange(10), gaps.tocsc())
    np.testing.assert_allclose(sums.T, booster.predict(gaps.toarray(), pred_contrib=True)[:, :-1], atol=1e-6)


def test_log_scale_values_become_dollars_in_proportion_and_add_up_by_topic():
    boosters = [fitted(objective="tweedie", num_leaves=leaves) for leaves in (4, 9)]
    expected = []
    for booster in boosters:
        logs = booster.predict(USED.toarray(), pred_contrib=True, num_threads=1)
        rise = booster.predict(USED, num_threads=1) - np.exp(logs[:, -1])
        expected.append(logs[:, :-1] * (rise / logs[:, :-1].sum(axis=1))[:, None])
    explainer = Explainer(MemberModel(boosters, 12, COLUMNS, scale=1.1, charge=20), np.arange(10) // 5, 2)
    predicted, dollars = explainer.explain(VALUES)
    np.testing.assert_allclose(dollars, 1.1 * np.mean(expected, axis=0).reshape(-1, 2, 5).sum(axis=2), atol=1e-6)
    np.testing.assert_allclose(dollars.sum(axis=1) + explainer.base + 20, predicted)


def test_a_profile_counts_zeros_and_quarters_and_the_index_is_the_textbook_one():
    values = sparse.csr_matrix(np.array([[0, 0, 1, 2, 3, 4, 5, 6, 7, 8], [0] * 10], np.float32).T)
    profile = profile_of(values, np.arange(100.0))
    assert (profile.counts, profile.prediction_counts) == ([[2, 2, 2, 2, 2], [10, 0, 0, 0, 0]], [10] * 10)
    assert profile.count_columns(values * 10).tolist() == [[2, 0, 0, 0, 8], [10, 0, 0, 0, 0]]
    expected = 0.3 * np.log(0.8 / 0.5) + 0.3 * np.log(0.5 / 0.2)
    assert stability_index(np.array([5, 5]) * 10**6, np.array([8, 2]) * 10**6) == pytest.approx(expected, rel=1e-5)

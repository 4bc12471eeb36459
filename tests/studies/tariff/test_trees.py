from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_poisson_deviance
from sklearn.tree import DecisionTreeRegressor

from studies.tariff.factors import Factor
from studies.tariff.growing import grow
from studies.tariff.losses import Target, frequency_target, severity_target
from studies.tariff.pruning import fit_tree
from studies.tariff.rules import Span, rules_of
from studies.tariff.settings import TreeSettings


def factors_of(**columns):
    return {name: Factor.of(pd.Series(values)) for name, values in columns.items()}


def costs(values):
    return severity_target(np.array(values, float), np.ones(len(values)), np.arange(len(values)))


def predictions(tree, factors):
    return tree.values[tree.classify(factors, len(next(iter(factors.values())).codes))]


def noisy(seed, rows=600):
    random = np.random.default_rng(seed)
    x = pd.DataFrame({"a": random.permutation(rows) / 8, "b": random.integers(0, 9, rows)})
    count = random.integers(1, 5, rows) * 1.0
    amount = random.gamma(2 * count, 50 + x.a + 40 * ((x.b > 4) ^ (x.a > 30)))
    return x, factors_of(**x), severity_target(amount, count, np.arange(rows))


@pytest.mark.parametrize("seed", range(3))
def test_weighted_trees_and_their_pruning_match_scikit_learn(seed):
    x, factors, target = noisy(seed)
    mean_cost, folds = target.total / target.weight, target.rows % 5
    path = DecisionTreeRegressor(min_samples_leaf=15).cost_complexity_pruning_path(x, mean_cost, target.weight)
    root = path.impurities[-1]
    for cp in (0, 0.003, 0.02):
        fit = fit_tree(factors, target, folds, TreeSettings(min_leaf=15, cp=cp))
        theirs = DecisionTreeRegressor(min_samples_leaf=15, ccp_alpha=cp * root).fit(x, mean_cost, target.weight)
        np.testing.assert_allclose(predictions(fit.tree, factors), theirs.predict(x))
    np.testing.assert_allclose(fit.curve.least_cp, path.ccp_alphas[::-1] / root)
    np.testing.assert_allclose(fit.curve.training_error, path.impurities[::-1] / root)


def test_the_default_is_the_subtree_with_the_least_error_when_each_is_refitted():
    _, factors, target = noisy(5)
    folds = target.rows % 5
    fit = fit_tree(factors, target, folds, TreeSettings(min_leaf=15))
    root, errors = target.deviances(target.rows, target.mean).sum(), np.zeros(len(fit.curve))
    for fold in range(5):
        out = folds == fold
        full = grow(factors, Target(target.loss, target.total, target.weight, np.flatnonzero(~out)), 15)
        for at, cp in enumerate(fit.curve.cp):
            predicted = predictions(full.pruned(cp * root * target.weight[~out].sum() / target.weight.sum()), factors)
            errors[at] += (target.weight * (target.total / target.weight - predicted) ** 2)[out].sum() / root
    np.testing.assert_allclose(fit.curve.cv_error, errors)
    assert 1 < len(fit.tree.classes) == fit.curve.leaves[errors.argmin()] < fit.curve.leaves.max()
    again = fit_tree(factors, target, folds, TreeSettings(min_leaf=15, cp=fit.curve.cp[fit.chosen]))
    assert again.tree.values.tolist() == fit.tree.values.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_a_split_of_categories_is_the_best_of_all_subsets(seed):
    random = np.random.default_rng(seed)
    zone, exposure = random.integers(0, 7, 400), random.uniform(0.1, 2, 400)
    count = random.poisson(exposure * random.uniform(1, 3, 7)[zone]) * 1.0

    def deviance(subset):
        left = np.isin(zone, subset)
        rate = np.where(left, *(count[side].sum() / exposure[side].sum() for side in (left, ~left)))
        return mean_poisson_deviance(count, rate * exposure)

    tree = grow(factors_of(zone=zone.astype(str)), frequency_target(count, exposure, np.arange(400)), 1)
    best = min(deviance(subset) for size in (1, 2, 3) for subset in combinations(range(7), size))
    assert deviance([int(name) for name in tree.split.test.categories]) == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize(
    ("cost_when_empty", "rules"),
    [
        (10, ["(age < 0.15 or empty)", "age >= 0.15"]),
        (20, ["age < 0.15", "(age >= 0.15 or empty)"]),
        (90, ["age < 0.15", "age >= 0.15", "age is empty"]),
    ],
)
def test_empty_cells_join_the_side_that_they_resemble_or_stand_alone(cost_when_empty, rules):
    factors, actual = factors_of(age=[0.1, 0.2, np.nan] * 4), [10, 20, cost_when_empty] * 4
    tree = grow(factors, costs(actual), 2)
    assert rules_of(tree, {"age": Span(empty=True)}) == rules
    assert predictions(tree, factors).tolist() == actual


def test_a_split_that_pays_only_through_those_beneath_it_is_kept():
    a, b = np.array([0, 0, 1, 1] * 10), np.array([0, 1, 0, 1] * 10)
    fit = fit_tree(
        factors_of(a=a, b=b), costs(10 + 10 * (a ^ b) + a / 100), np.arange(40) % 5, TreeSettings(min_leaf=2, cp=0.2)
    )
    assert len(fit.tree.classes) == 4


def test_a_fixed_fee_is_not_split_on_rounding():
    count = np.random.default_rng(0).integers(1, 9, 500) * 1.0
    target = severity_target(count * 33.1, count, np.arange(500))
    fit = fit_tree(factors_of(age=np.arange(500)), target, target.rows % 5, TreeSettings(min_leaf=5, cp=0))
    assert fit.tree.values.tolist() == [pytest.approx(33.1)]


def test_a_class_without_claims_is_not_free():
    target = frequency_target(np.array([0.0, 2] * 50), np.ones(100), np.arange(100))
    assert grow(factors_of(zone=["a", "b"] * 50), target, 10).values.tolist() == pytest.approx([1 / 51, 101 / 51])

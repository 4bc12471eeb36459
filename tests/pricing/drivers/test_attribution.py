import lightgbm
import numpy as np
import pytest
from scipy import sparse

from features import FeatureSettings
from pricing.drivers.attribution import UNTIED, Attribution, MemberDrivers
from pricing.drivers.book_sample import sample_weights
from training.components.member_model import MemberModel

NAMES = [
    "cost/total/12m",
    "cost/pharmacy/12m",
    "spend/CCSR/END002/12m",
    "spend/BODY/END/12m",
    "spend/CCSR/RSP009/12m",
]


def drivers_of(row, names=NAMES):
    """A member's dollars less those of a member with no claims, where any cost lifts $100 PMPM to $1,100."""
    cost = np.tile([0.0, 5000.0], 50)[:, None]
    settings = {"objective": "l2", "learning_rate": 1, "verbose": -1, "num_threads": 1}
    booster = lightgbm.train(settings, lightgbm.Dataset(cost, 100 + cost[:, 0] / 5), 1)
    attribution = Attribution.of(names, FeatureSettings().spec(None, None, "allowed").catalogue)
    explainer = MemberDrivers(MemberModel([booster], len(names), [0]), attribution)
    _, dollars, carried = explainer.explain(sparse.csr_matrix([row, [0] * len(row)], dtype=float))
    assert all(carried[0, at] for at in np.flatnonzero(dollars[0] != dollars[1]))
    return {
        label: round(each, 2)
        for label, each in zip(attribution.tree.labels, dollars[0] - dollars[1], strict=True)
        if abs(each) > 0.001
    }


def test_what_past_cost_adds_is_shared_by_where_the_money_went():
    assert drivers_of([10_000, 2000, 4000, 5000, 2500]) == {
        "Diabetes": 400,
        "Hormones, nutrition and metabolism, other": 100,
        "Asthma": 250,
        "Other drugs": 200,
        UNTIED: 50,
    }


def test_cost_that_counts_under_two_headings_is_credited_once():
    assert drivers_of([6000, 6000, 0, 0, 6000]) == {"Asthma": 500, "Other drugs": 500}


def test_without_cost_by_condition_past_cost_keeps_its_name():
    assert drivers_of([10_000, 2000], NAMES[:2]) == {"Past cost": 1000}


def test_a_sample_of_a_large_book_has_every_costly_member_and_the_books_total():
    cost = np.random.default_rng(1).lognormal(0, 1, 400_000)
    ids = [f"M{number:07}" for number in range(len(cost))]
    weights = sample_weights(ids, cost, len(cost))
    assert (weights[cost > 8] == 1).all() and np.count_nonzero(weights) < 100_000
    assert [weights @ cost, weights.sum()] == pytest.approx([cost.sum(), len(cost)], rel=0.01)
    assert (sample_weights(ids[:100], cost[:100], 100) == 1).all()

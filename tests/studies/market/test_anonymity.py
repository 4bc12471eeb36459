import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from runtime.errors import InputError
from runtime.settings import load_settings
from runtime.storage import csv_text
from studies.market import AnonymizeSettings
from studies.market.anonymity.clustering import BLOCK_ROWS, Points, k_member
from studies.market.anonymity.dataset import Dataset, read_dataset
from studies.market.anonymity.job import sweep
from studies.market.anonymity.linkage import linkage
from studies.market.anonymity.release import cluster_rows, release
from studies.market.anonymity.rosenblatt import Mixture, from_uniform
from studies.market.anonymity.trial import make_trial
from studies.market.cells import Column
from tests.studies.market.markets import MEAN_COST, MEMBERS, write_config

KINDS = {
    "exact": lambda random, rows: Column("", random.lognormal(0, 2, rows)),
    "whole": lambda random, rows: Column("", random.integers(18, 65, rows).astype(float)),
    "gaps": lambda random, rows: Column("", random.choice([0, 1.5, 7, np.nan], rows)),
    "constant": lambda random, rows: Column("", np.ones(rows)),
    "category": lambda random, rows: Column("", random.choice(3, rows, p=[0.8, 0.19, 0.01]) * 1.0, tuple("abc")),
    "code": lambda random, rows: Column("", random.integers(500, size=rows) * 1.0, tuple(map(str, range(500)))),
}


@st.composite
def cases(draw):
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    k = draw(st.sampled_from([2, 3, 10, 37, 700]))
    rows = k + draw(st.sampled_from([0, 1, k - 1, k, 200, 1500, 2900]))
    kinds = draw(st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=4))
    return Dataset([KINDS[kind](random, rows) for kind in kinds], [KINDS["exact"](random, rows)]), k, random


def combinations(data):
    return pd.DataFrame({at: column.values for at, column in enumerate(data.quasi)}).fillna(-1).value_counts().to_dict()


@settings(max_examples=40)
@given(cases())
def test_clusters_hold_k_and_the_release_keeps_every_distribution(case):
    data, k, random = case
    clusters = cluster_rows(data, k, random)
    sizes = np.bincount(clusters.of_row)
    assert len(sizes) == len(data) // k
    assert k <= sizes.min() <= sizes.max() < 2 * k
    assert max(map(len, clusters.blocks)) <= max(BLOCK_ROWS, 2 * k - 1)
    assert combinations(release(data, clusters, "preserve", 0.001, random)) == combinations(data)
    assert min(combinations(release(data, clusters, "centroid", 0.001, random)).values()) >= k


def test_clustering_finds_groups_that_lie_apart():
    random = np.random.default_rng(0)
    group = random.permutation(np.repeat(np.arange(20), 5))
    values = np.column_stack([10 * (group % 10) + random.normal(0, 0.05, 100), group // 10])
    cluster = k_member(Points(values, np.array([False, True])), 5)
    assert len(set(zip(group, cluster, strict=True))) == 20


def test_a_release_depends_on_a_row_only_through_its_cluster():
    random = np.random.default_rng(1)
    data = Dataset([KINDS[kind](random, 1500) for kind in ("exact", "category")], [KINDS["exact"](random, 1500)])
    clusters = cluster_rows(data, 5, random)
    swapped = np.empty(1500, int)
    swapped[np.argsort(clusters.of_row)] = np.lexsort((random.random(1500), clusters.of_row))
    one, other = (release(d, clusters, "preserve", 0.001, np.random.default_rng(2)) for d in (data, data.at(swapped)))
    np.testing.assert_array_equal(one.quasi[0].values, other.quasi[0].values)


def test_the_transform_is_the_mixtures_conditional_distribution_and_is_uniform():
    random, cluster = np.random.default_rng(2), np.repeat([0, 1], [1000, 3000])
    values = np.where(
        cluster[:, None], random.normal(size=(4000, 2)) @ [[1, 0.8], [0, 0.5]], random.normal(1, 2, (4000, 2))
    )
    mixture = Mixture.of(values, cluster, 0.1)
    parts = [
        (len(own), stats.multivariate_normal(own.mean(axis=0), np.cov(own.T, bias=True) + 0.1 * np.eye(2)))
        for own in (values[:1000], values[1000:])
    ]
    line = np.linspace(-15, 15, 30_001)
    density = sum(size * part.pdf(np.column_stack([np.full(len(line), 0.7), line])) for size, part in parts)
    first = sum(size * stats.norm.cdf(0.7, part.mean[0], part.cov[0, 0] ** 0.5) for size, part in parts) / 4000
    expected = [first, density[line < 0.2].sum() / density.sum()]
    np.testing.assert_allclose(mixture.to_uniform(np.array([[0.7, 0.2]]))[0], expected, atol=1e-3)
    uniform = mixture.to_uniform(mixture.dither(cluster, random))
    assert stats.chisquare(np.histogramdd(uniform, 5, [(0, 1)] * 2)[0].ravel()).pvalue > 0.01


def test_the_inverse_conditions_on_the_outputs_already_made():
    original = np.array([[0, 10], [0, 20], [1, 1], [1, 2]], float)
    uniform = np.array([[0.9, 0.8], [0.1, 0.9], [0.7, 0.3], [0.2, 0.2]])
    taken = original[from_uniform(uniform, original, 2, np.random.default_rng(0))]
    assert taken.tolist() == [[1, 2], [0, 20], [1, 1], [0, 10]]


def test_the_last_of_two_exact_numbers_still_predicts_cost():
    random = np.random.default_rng(3)
    noise, signal = random.normal(size=(2, 1000))
    data = Dataset([Column("", noise), Column("", signal)], [Column("", signal + random.normal(0, 0.3, 1000))])
    released = release(data, cluster_rows(data, 5, random), "preserve", 0.001, random)
    assert np.corrcoef(released.quasi[1].values, data.cost.values)[0, 1] > 0.85


@pytest.mark.parametrize("method", ["preserve", "centroid"])
def test_the_linkage_rate_is_that_of_a_full_search_and_under_its_bound(method):
    random = np.random.default_rng(4)
    data = Dataset([KINDS["whole"](random, 1200) for _ in range(2)], [KINDS["exact"](random, 1200)])
    released = release(data, cluster_rows(data, 4, random), method, 0.001, random)
    before, after = (np.column_stack([column.values for column in table.quasi]) for table in (data, released))
    distances = cdist(before / before.std(axis=0), after / before.std(axis=0), "sqeuclidean")
    nearest = distances <= distances.min(axis=1, keepdims=True) + 1e-12
    chances, cost = nearest / nearest.sum(axis=1, keepdims=True), data.cost.values
    found = linkage(data, released, random)
    assert found["rate"] == pytest.approx(np.diag(chances).mean())
    assert 0 < found["rate"] <= 1 / 4
    close = np.abs(cost - cost[:, None]) <= 0.1 * cost[:, None]
    assert found["close_cost"] == pytest.approx((chances * close).sum(axis=1).mean(), abs=0.03)


def settings_for(folder, data, tables=None, **keys):
    keys = {"quasi_identifiers": ["age"], "sensitive": "annual_cost", "k": 2, **keys}
    return load_settings(AnonymizeSettings, write_config(folder, {"data": data, **(tables or {})}, **keys))


def test_codes_dates_and_gaps_survive_and_centroids_are_means_and_modes(tmp_path):
    text = "zip,born,age,annual_cost\n02139,1980-01-01,40,-12.5\n02139,1980-01-05,,\n,1980-01-09,43,3.0\n"
    data = read_dataset(settings_for(tmp_path, text, quasi_identifiers=["zip", "born", "age"], k=3))
    assert csv_text(data.frame()) == text
    random = np.random.default_rng(0)
    centroids = release(data, cluster_rows(data, 3, random), "centroid", 0.001, random)
    assert csv_text(centroids.frame()).splitlines()[1] == "02139,1980-01-05,41.5,-12.5"


def test_the_seed_alone_does_not_give_the_random_numbers(tmp_path):
    one, other = (read_dataset(settings_for(tmp_path, MEMBERS + last)) for last in ("old,1\n", "old,2\n"))
    assert one.random(0).random() == one.random(0).random() != other.random(0).random()


def test_a_trial_on_given_markets_starts_from_the_answer_worked_by_hand(tmp_path):
    tables = {
        "current_market": "age,weight\nyoung,300\nold,100\n",
        "new_market": "age,weight\nyoung,100\nold,300\n",
        "new_members": "age,annual_cost\nyoung,200\nold,1000\n",
    }
    config = settings_for(tmp_path, MEMBERS + MEMBERS.partition("\n")[2], tables, sweep=[100])
    random = np.random.default_rng(0)
    curves = sweep(make_trial(read_dataset(config), config, random), config, random)
    expected = {"relative_bias": MEAN_COST / 600 - 1, "r2": 1, "similarity": 0.5 + 1 / 7}
    assert curves[0]["shifts"]["empirical"] == pytest.approx(expected)
    # One cluster of everyone: its centroid is young, while preservation keeps the two ages.
    preserved, centroids = (point["shifts"]["empirical"]["similarity"] for point in curves[-2:])
    assert (preserved, centroids) == pytest.approx((0.5 + 1 / 7, 0.5))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"k": 52}, "51 rows cannot make a cluster"),
        ({"k": 1}, "k: Input should be greater"),
        ({"out": "."}, "an output would replace"),
        ({"sensitive": ["Age"]}, "named twice"),
        ({"new_market": "new.csv"}, "set all of"),
        ({}, r'line 52, column "annual_cost": expected a number.*`categories`'),
    ],
)
def test_bad_input_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        read_dataset(settings_for(tmp_path, MEMBERS + "old,lots\n", **keys))

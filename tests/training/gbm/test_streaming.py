"""The streamed matrix and its fits, against SciPy and against LightGBM given the whole matrix."""

import lightgbm
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse

from features.matrix.streaming import Part, Streamed
from runtime.storage import locate
from tests.dumps import contents
from training.gbm import threads
from training.gbm.c_api import Labelled
from training.gbm.fit import REPEATABLE
from training.gbm.local import FitPlan, FitSpec, Trainer
from training.recipes import screening
from training.recipes.screening import screen_columns, split_gains

ROWS, COLUMNS = 9_000, 40


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A matrix, and the same in two files that hold its rows in no order."""
    folder, random = tmp_path_factory.mktemp("matrix"), np.random.default_rng(0)
    present = random.random((ROWS, COLUMNS)) < np.linspace(0.002, 0.9, COLUMNS)
    present[:5] = False
    matrix, parts = sparse.csr_matrix((present * random.normal(1, 2, present.shape)).astype(np.float32)), []
    for name, places in zip("ab", np.split(random.permutation(ROWS), [500]), strict=True):
        rows = matrix[places]
        lists = {
            name: pa.ListArray.from_arrays(rows.indptr, each)
            for name, each in [("indices", rows.indices), ("values", rows.data)]
        }
        pq.write_table(pa.table(lists), folder / name, 6_000)
        parts.append(Part(locate(folder / name), places, rows.nnz))
    return matrix, Streamed(parts, ROWS, COLUMNS)


def test_rows_and_columns_are_chosen_as_scipy_chooses_them(stored):
    matrix, streamed = stored
    chosen, columns = np.arange(2 * ROWS) % 3 == 1, [30, 2, 17]
    found = Trainer().gather(streamed.above(streamed).rows(chosen).only(columns))
    assert np.array_equal(found.toarray(), sparse.vstack([matrix, matrix]).toarray()[chosen][:, columns])
    assert np.array_equal(Trainer().gather(streamed.at_most(ROWS // 9)).toarray(), matrix[::9].toarray())


def test_workers_shares_are_equal_and_hold_each_row_once(stored):
    shares = np.array(stored[1].shares(3))
    assert shares.sum(axis=1).tolist() == [3_000] * 3 and (shares.sum(axis=0) == 1).all()


@pytest.mark.parametrize("subset", [False, True])
def test_a_streamed_fit_is_lightgbms_fit_of_the_whole_matrix(stored, subset):
    (matrix, streamed), random = stored, np.random.default_rng(1)
    label, weight = matrix @ random.normal(size=COLUMNS) + random.normal(size=ROWS), random.uniform(1, 12, ROWS)
    fitted, parameters = np.arange(ROWS) % 4 > 0, {"objective": "l2", "num_leaves": 7, "feature_fraction": 0.5}
    rows = np.arange(fitted.sum()) % 5 > 0 if subset else None
    labelled = Labelled(streamed, label, weight)
    [fit] = Trainer().fit(FitPlan(labelled.rows(fitted), labelled.rows(~fitted), [FitSpec(parameters, rows)], 40))

    train = lightgbm.Dataset(matrix[fitted], label[fitted], weight=weight[fitted], params=REPEATABLE)
    train = train.subset(np.flatnonzero(rows).tolist()) if subset else train
    expected = lightgbm.train(REPEATABLE | parameters, train, 40).predict(matrix)
    assert fit.booster.predict(matrix) == pytest.approx(expected, abs=1e-9)
    assert Trainer().predict([fit.booster], streamed)[0] == pytest.approx(np.maximum(expected, 0), abs=1e-9)
    test_error = np.average((expected - label)[~fitted] ** 2, weights=weight[~fitted])
    assert fit.curves["test"][-1] == pytest.approx(test_error, rel=1e-5)


def test_fits_side_by_side_are_the_fits_one_at_a_time(stored, monkeypatch):
    (matrix, streamed), row = stored, np.arange(ROWS)
    labelled = Labelled(streamed, matrix @ np.random.default_rng(1).normal(size=COLUMNS), np.ones(ROWS))
    specs = [FitSpec({"objective": "l2", "feature_fraction": 0.5}, row[:8_000] % 5 != fold) for fold in range(5)]
    plan, models = FitPlan(labelled.rows(row < 8_000), labelled.rows(row >= 8_000), specs, 20), {}
    for cores in (1, 5):
        monkeypatch.setattr(threads, "usable_cores", lambda cores=cores: cores)
        models[cores] = [fit.booster.model_to_string() for fit in Trainer().fit(plan)]
    assert models[1] == models[5] and len(set(models[5])) == 5


def test_the_screens_gain_is_that_of_lightgbms_split_on_whether_a_row_has_the_column(stored):
    (matrix, streamed), random = stored, np.random.default_rng(2)
    has, weight = (matrix != 0).toarray(), random.uniform(1, 12, ROWS)
    cost = random.gamma(2, 100 * np.exp(has @ random.normal(0, 0.3, COLUMNS)))
    mean = np.average(cost, weights=weight)
    gains, share = split_gains(Labelled(streamed, cost, weight), lambda x: np.full(x.shape[0], mean), 25, Trainer())
    assert share == pytest.approx(has.mean(axis=0))
    assert has[:, 0].sum() < 25 and gains[0] == 0

    # From a flat prediction of 1, Tweedie loss has the slope and the expected curvature of squared error.
    stump = REPEATABLE | {"objective": "l2", "num_leaves": 2}
    scaled = {"label": cost / mean, "weight": weight / weight.mean()}
    for column in (1, 7, 39):
        booster = lightgbm.train(stump, lightgbm.Dataset(has[:, [column]], **scaled), 1)
        assert gains[column] == pytest.approx(booster.feature_importance("gain")[0], rel=1e-3)


def test_the_screen_keeps_a_rare_column_that_tells_and_a_common_one_whose_size_does(stored, monkeypatch):
    monkeypatch.setattr(screening, "_BEST_ALONE", 1)
    monkeypatch.setattr(screening, "_BEST_BESIDE", 1)
    (matrix, streamed), random = stored, np.random.default_rng(3)
    dense = matrix.toarray()
    cost = random.gamma(9, 10 * (1 + 9 * (dense[:, 2] != 0)) * (1 + (dense[:, 4] != 0)) * (1 + (dense[:, 39] > 3)))
    rows, train = Labelled(streamed, cost, np.ones(ROWS)), np.arange(ROWS) % 4 > 0
    parameters = {"objective": "tweedie", "min_data_in_leaf": 25}
    kept = set(screen_columns(rows.rows(train), rows.rows(~train), parameters, 100, Trainer()))
    rare = set(np.flatnonzero((dense != 0).mean(axis=0) < 0.18))
    assert 39 in kept and kept & rare == {2, 4}


def test_a_matrix_that_will_not_fit_is_refused_before_a_run_starts(claimsmith, book_copy):
    before = contents(book_copy.parent / "work")
    assert "Training may need" in claimsmith("train", book_copy, "--set", "train.memory_gib=0.001", expect=2).err
    assert contents(book_copy.parent / "work") == before

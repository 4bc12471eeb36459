"""A task's fit, against the chances and means that its labels were drawn from."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from runtime.errors import InputError
from tests.training.tasks.stored_tasks import FEATURES, LATEST, fitted, people, store
from training.gbm.c_api import Labelled
from training.gbm.distributed import DistributedTrainer
from training.gbm.local import FitPlan, FitSpec, Trainer
from training.tasks import fit
from training.tasks.baselines import baseline_predictions
from training.tasks.calibration import Calibration, fit_calibration, level_shift
from training.tasks.outcomes import require_outcomes

QUICK = {"learning_rate": 0.2}


@pytest.fixture
def ample(monkeypatch):
    """Have a few thousand rows treated as millions are: screened, and fitted once."""
    for name, value in (("FOLDED_ROWS", 1000), ("FOLDED_CASES", 10), ("SCREENED_ROWS", 3000)):
        monkeypatch.setattr(fit, name, value)


@pytest.mark.parametrize("kind", ["yes_no", "count", "dollars"])
def test_new_people_get_their_true_level_in_each_third_of_risk(tmp_path, kind):
    model, new = (
        fitted(store(tmp_path, people(12_000, kind, level=-1.5), kind), QUICK).model,
        people(6000, kind, seed=1, level=-1.5),
    )
    new["predicted"] = model.predict(new)
    thirds = new.groupby(pd.qcut(new.predicted, 3), observed=True)[["predicted", "truth"]].sum()
    assert new.predicted.sum() == pytest.approx(new.truth.sum(), rel=0.05)
    assert thirds.predicted.tolist() == pytest.approx(thirds.truth.tolist(), abs=0.1 * thirds.truth.mean())
    assert new.predicted.corr(new.truth) > 0.9


@pytest.mark.slow
def test_a_few_dozen_cases_give_a_model_that_ranks_and_keeps_their_rate(tmp_path):
    rows, new = people(6000, level=-5.4), people(6000, seed=1, level=-5.4)
    seen, predicted = rows[rows.split != "evaluate"], fitted(store(tmp_path, rows)).model.predict(new)
    assert 20 < seen.label.sum() < 50
    assert predicted.mean() == pytest.approx(seen.label.mean(), rel=0.1)
    assert np.corrcoef(predicted, new.truth)[0, 1] > 0.5 and 0 < predicted.min() < predicted.max() < 0.2


@pytest.mark.slow
def test_a_fold_that_stops_at_once_by_chance_is_fitted_for_as_long_as_the_others(tmp_path, monkeypatch):
    matrices = store(tmp_path, people(3000, level=-4.6, seed=25))
    rounds = [booster.current_iteration() for booster in fitted(matrices, QUICK).model.boosters]
    monkeypatch.setattr(fit, "_EARLIEST_STOP", 0)
    unaided = [booster.current_iteration() for booster in fitted(matrices, QUICK).model.boosters]
    assert min(unaided) < np.median(unaided) / 2 <= min(rounds) and max(rounds) == max(unaided)


def test_ample_data_is_screened_and_fitted_once(tmp_path, ample):
    model, new = fitted(store(tmp_path, people(12_000, level=-1.5)), QUICK).model, people(6000, seed=1, level=-1.5)
    assert len(model.boosters) == 1 and model.names == [list(FEATURES)[column] for column in model.columns]
    assert model.predict(new).mean() == pytest.approx(new.truth.mean(), rel=0.08)
    assert np.corrcoef(model.predict(new), new.truth)[0, 1] > 0.9


@pytest.mark.parametrize("kind", ["yes_no", "dollars"])
def test_neither_the_evaluate_people_nor_the_files_division_moves_the_model_and_the_seed_does(tmp_path, kind):
    rows = people(1500, kind)
    changed = rows.mask(rows.split == "evaluate", people(1500, kind, seed=1, level=2))
    first, second, reseeded = (
        fitted(store(tmp_path, each, kind, files=files), QUICK, seed=seed).model.predict(rows).tolist()
        for each, files, seed in ((rows, 1, 0), (changed, 3, 0), (rows, 1, 1))
    )
    assert first == second != reseeded


def test_a_person_with_many_rows_is_not_learnt_by_heart(tmp_path):
    once = people(600).assign(label=(np.random.default_rng(0).random(600) < 0.3).astype(float))
    rows = pd.concat(once.assign(slice_date=day.date()) for day in pd.date_range("2021-01-01", periods=8))
    assert fitted(store(tmp_path, rows), QUICK).model.predict(people(2000, seed=1)).std() < 0.04


def test_the_rounds_and_the_tasks_parameters_are_honoured(tmp_path):
    model = fitted(store(tmp_path, people(3000)), {"num_leaves": 2}, max_rounds=7).model
    trees = [booster.dump_model()["tree_info"] for booster in model.boosters]
    assert max(map(len, trees)) == 7 and {tree["num_leaves"] for each in trees for tree in each} == {2}


@pytest.mark.parametrize(
    "params", [{"num_leaves": 1}, {"objective": "l2"}, {"metric": "None"}, {"learning_rate": "fast"}]
)
def test_bad_parameters_are_blamed_on_the_tasks_own(tmp_path, params):
    with pytest.raises(InputError, match=r"tasks\.risk\.params"):
        fitted(store(tmp_path, people(500)), params)


@pytest.mark.parametrize(
    ("label", "message"),
    [
        (lambda rows: 0.0, "all 500 labels are 0.*Widen its outcome"),
        (lambda rows: 1.0, "all 500 labels are 1.*Narrow its outcome"),
        (lambda rows: 1.0 * (rows.index < 20), r"have the outcome: 12 in train .* 4 in evaluate \(needs 5\)"),
        (lambda rows: 1.0 * (rows.index >= 10), r"other than 1: 6 in train \(needs 10\)"),
        (
            lambda rows: 1.0 * ((rows.index < 100) | (rows.split == "evaluate")),
            "every label in the evaluate split is 1",
        ),
    ],
)
def test_too_few_outcomes_are_refused_with_what_to_change(tmp_path, label, message):
    matrices = store(tmp_path, people(500).assign(label=label))
    with pytest.raises(InputError, match=rf"tasks\.risk: .*{message}"):
        require_outcomes(matrices.streamed("train").rows, matrices.manifest)


def test_calibration_finds_the_line_that_the_labels_were_drawn_from():
    rng = np.random.default_rng(0)
    raw = rng.normal(-2, 1, 100_000)
    found = fit_calibration("yes_no", raw, 1.0 * (rng.random(len(raw)) < expit(0.5 + 1.5 * raw)), np.arange(len(raw)))
    assert (found.intercept, found.slope) == pytest.approx((0.5, 1.5), abs=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_chances_rise_and_stay_inside_0_and_1_even_when_the_labels_are_separated_or_reversed(sign):
    raw = np.linspace(-5, 5, 200)
    calibration = fit_calibration("yes_no", raw, 1.0 * (sign * raw > 0), np.arange(200))
    assert (np.diff(calibration(raw)) > 0).all()
    assert 0 < calibration(np.array(-1e4)) < calibration(np.array(1e4)) < 1


@pytest.mark.parametrize(
    ("kind", "each", "label", "least", "most"),
    [
        ("count", 0.1, np.repeat([1.0, 0], [6000, 44_000]), 1.19, 1.2),
        ("count", 0.001, np.repeat([1.0, 0], [8, 2992]), 1, 1.1),
        ("count", 0.001, np.zeros(3000), 0.9, 1),
        ("dollars", 5000, np.append(np.full(999, 5000), 5e6), 1, 1.05),
    ],
    ids=["a fifth more of thousands", "8 for 3", "none for 3", "one claim that doubles the total"],
)
def test_the_level_follows_many_recent_outcomes_and_not_a_handful(kind, each, label, least, most):
    raw = np.full((1, len(label)), np.log(each))
    assert least < np.exp(level_shift(Calibration(kind, 0, 1), raw, label, np.arange(len(label)))) < most


def test_prices_that_rose_by_the_latest_date_move_the_model_to_them(tmp_path):
    later = people(8000, "dollars", seed=1, level=-2.2, day=LATEST)
    matrices = store(tmp_path, pd.concat([people(8000, "dollars"), later]), "dollars")
    model = fitted(matrices, QUICK).model
    moved, move = fit.moved_to_recent(model, matrices.streamed("recent"), Trainer())
    assert model.predict(later).sum() < 0.8 * later.truth.sum()
    assert moved.predict(later).sum() == pytest.approx(later.truth.sum(), rel=0.06)
    assert moved.predict(later) == pytest.approx(model.predict(later) * move.after / move.before)
    assert replace(moved, calibration=model.calibration) == model


@pytest.mark.parametrize("kind", ["yes_no", "count", "dollars"])
def test_the_baselines_recover_what_age_sex_and_last_year_can_tell(kind):
    rows, rng = people(40_000), np.random.default_rng(1)
    scale = 10_000 if kind == "dollars" else 1
    truths = {
        "age_sex": 0.05 + rows.age / 400 + 0.15 * ((rows.sex == "female") & rows.age.between(20, 40)),
        "last_year_model": 0.05 + (rows.last_year / 1e6) ** 0.4,
    }
    for name, truth in truths.items():
        rows["label"] = scale * (rng.random(len(rows)) < truth)
        predicted = baseline_predictions(kind, rows, rows)[name]
        assert predicted.sum() == pytest.approx(rows.label.sum(), rel=0.001)
        assert roc_auc_score(rows.label > 0, predicted) > roc_auc_score(rows.label > 0, truth) - 0.01


@pytest.mark.parametrize("kind", ["yes_no", "dollars"])
@pytest.mark.parametrize("last_year", [np.nan, 0.0, 7.0])
def test_a_baseline_with_nothing_to_go_on_gives_the_mean(kind, last_year):
    rows = people(500, kind).assign(age=np.nan, sex="unknown", last_year=last_year)
    predicted = baseline_predictions(kind, rows, people(50, kind, seed=1))
    assert predicted.to_numpy() == pytest.approx(np.full((50, 2), rows.label.mean()), rel=1e-4)


@pytest.mark.slow
def test_two_workers_fit_as_well_as_one_and_blame_the_tasks_parameters(spark, tmp_path, ample):
    matrices, new = store(tmp_path, people(12_000, level=-1.5)), people(6000, seed=1, level=-1.5)
    trainer = DistributedTrainer(spark, 2, 0, None)
    together, alone = (fitted(matrices, QUICK, each).model.predict(new) for each in (trainer, None))
    assert together.mean() == pytest.approx(alone.mean(), rel=0.02)
    assert np.corrcoef(together, new.truth)[0, 1] > np.corrcoef(alone, new.truth)[0, 1] - 0.02
    noise = Labelled(matrices.values("train"), np.arange(12_000) % 7 // 6 * 1.0, np.ones(12_000))
    halves = (noise.rows(np.arange(12_000) % 2 == half) for half in (0, 1))
    [unstopped] = trainer.fit(FitPlan(*halves, [FitSpec({"objective": "binary"})], 60, stops_early=False))
    assert unstopped.booster.current_iteration() == len(unstopped.curves["test"]) == 60
    with pytest.raises(Exception, match=r"tasks\.risk\.params"):
        fitted(matrices, {"num_leaves": 1}, trainer)

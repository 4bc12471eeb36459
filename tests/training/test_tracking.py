"""What a run leaves in real MLflow."""

import json

import lightgbm
import numpy as np
import pandas as pd
import pytest

from features.matrix.stored import open_matrices
from pricing import ActuarialSettings
from pricing.forecast import Method, fit_forecasts
from runtime.storage import locate
from runtime.tracking import TrackingSettings, connected
from runtime.workspace import Workspace
from training.settings import TrainSettings


def test_the_run_holds_parameters_curves_metrics_plots_and_the_model(priced_book):
    work = priced_book.parent / "work"
    with connected(TrackingSettings(), locate(work)) as client:
        run = client.get_run(client.get_model_version_by_alias("claimsmith", "champion").run_id)
        curve = client.get_metric_history(run.info.run_id, "learning_curve/member_test")
        files = {file.path for folder in (None, "plots") for file in client.list_artifacts(run.info.run_id, folder)}
    parameters, written = run.data.params, json.loads((work / "backtest" / "metrics.json").read_text())
    assert (parameters["member.objective"], parameters["ldm_version"]) == ("tweedie", "0")
    assert min(curve, key=lambda point: point.value).step == int(parameters["member.rounds"])
    for level in ("member", "group"):
        for metric in ("normalised_mae", "r2", "gini"):
            assert run.data.metrics[f"{level}/test/{metric}"] == pytest.approx(written[level]["test"][metric])
    assert {"vocabulary.parquet", "report.html", "plots/member_importance.png", "plots/lift.png"} <= files


def test_the_registered_model_loads_as_a_pyfunc_and_gives_the_quoted_predictions(priced_book):
    work = priced_book.parent / "work"
    rows = pd.read_parquet(work / "matrices" / "quote").sort_values(["group_id", "member_id"])
    with connected(TrackingSettings(), locate(work)):
        import mlflow

        predicted = mlflow.pyfunc.load_model("models:/claimsmith@champion").predict(rows)
    # The same from the model's files, by LightGBM alone.
    [file] = (work / "mlflow").rglob("model.json")
    member = json.loads(file.read_text())["member"]
    dense = np.zeros((len(rows), member["width"]), np.float32)
    for row, indices, values in zip(dense, rows["indices"], rows["values"], strict=True):
        row[indices] = values
    boosters = [lightgbm.Booster(model_file=each) for each in file.parent.glob("member-*.txt")]
    mean = np.mean([booster.predict(dense[:, member["columns"]]) for booster in boosters], axis=0)
    recurring = member["recurring"]
    usual = sum(weight * dense[:, member["columns"][at]].astype(float) for at, weight in recurring["terms"])
    charges = member["charge"] + recurring["share"] * np.maximum(usual - recurring["threshold"], 0)
    assert len(boosters) == 5 and predicted == pytest.approx(mean * member["scale"] + charges)
    # A quote then brings each group's members to the prices of its own year.
    scale = rows.group_id.map(pd.read_parquet(work / "quotes" / "groups.parquet").set_index("group_id").member_scale)
    quoted = pd.read_parquet(work / "quotes" / "members.parquet")
    assert quoted.predicted_pmpm.tolist() == pytest.approx((predicted * scale).dropna().tolist())


def test_mlflow_and_the_pages_hold_no_member_id_and_no_pickle(priced_book):
    work = priced_book.parent / "work"
    members = pd.read_parquet(work / "matrices" / "train").member_id.sample(200, random_state=0)
    files = [path for path in [*(work / "mlflow").rglob("*"), *work.rglob("*.html")] if path.is_file()]
    assert len(files) > 10
    for path in files:
        content = path.read_bytes()
        assert path.suffix not in (".pkl", ".pickle")
        assert not any(member.encode() in content for member in members), path


@pytest.mark.parametrize("recipe", ["published", "calibrated"])
def test_the_evaluate_splits_outcomes_move_no_model_and_leavers_are_not_fitted(book_copy, recipe):
    work = book_copy.parent / "work"
    matrices, method = (
        open_matrices(Workspace(work)),
        Method(TrainSettings(recipe=recipe, max_rounds=30), ActuarialSettings(), {}),
    )
    matrix, groups = matrices.streamed("train"), matrices.groups("train")

    def fitted(unfitted):
        matrix.rows["target_pmpm"] = np.where(unfitted, 1e6, matrix.rows.target_pmpm)
        model = fit_forecasts(matrices, matrix, method).model
        return (
            [booster.dump_model() for booster in model.member.boosters],
            model.group and model.group.dump_model(),
            model.calibration,
            model.rating,
        )

    before = fitted(False)
    assert (matrix.rows.split == "evaluate").any()
    groups.loc[groups.split == "evaluate", "projection_allowed"] = 1e9
    groups.to_parquet(work / "matrices" / "train_groups.parquet")
    assert fitted(matrix.rows.split == "evaluate") == before
    assert fitted(~matrix.rows.renewed)[0] == before[0]


def test_a_prevalence_sweep_is_nested_runs_and_a_plot(claimsmith, book_copy):
    assert (
        "0.0001 is outside" in claimsmith("train", book_copy, "--set", "train.sweep_prevalence=[0.0001]", expect=2).err
    )
    claimsmith("train", book_copy, "--set", "train.sweep_prevalence=[0.3, 0.05]", "--set", "train.max_rounds=20")
    work = book_copy.parent / "work"
    prevalence = pd.read_parquet(work / "matrices" / "vocabulary.parquet").prevalence
    with connected(TrackingSettings(), locate(work)) as client:
        parent = client.get_run(client.get_model_version_by_alias("claimsmith", "champion").run_id).info
        children = client.search_runs([parent.experiment_id], f"tags.mlflow.parentRunId = '{parent.run_id}'")
        assert "plots/prevalence_sweep.png" in [file.path for file in client.list_artifacts(parent.run_id, "plots")]
    found = {run.data.params["min_prevalence"]: int(run.data.params["features"]) for run in children}
    assert found == {"0.3": (prevalence >= 0.3).sum(), "0.05": (prevalence >= 0.05).sum()}

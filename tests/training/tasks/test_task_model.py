"""A task's training and scoring as its job runs them, on real MLflow."""

import json
from types import SimpleNamespace

import lightgbm
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy import sparse
from scipy.special import expit

from jobs.config import Config
from jobs.task_model import task_champion, train_task, write_scores
from runtime.errors import InputError
from runtime.storage import locate
from runtime.tracking import connected
from runtime.workspace import Workspace
from tests.training.tasks.stored_tasks import FEATURES, LATEST, SCORED, fitted, people, store
from training.tasks.evaluation import evaluate
from training.tasks.model import TaskModel
from training.tasks.reasons import Reasons, in_words

QUICK, NAME = {"learning_rate": 0.2}, "claimsmith-task-risk"


def trained(work, rows, kind="yes_no", **train):
    config = Config(source={"path": str(work / "dump")}, workspace=str(work), train=train)
    home, scored = Workspace(work / "tasks" / "risk"), people(700, seed=2, day=SCORED)
    matrices = store(home.root, rows, kind, scored=scored)
    train_task(config, "risk", home, QUICK)
    champion = task_champion(config, "risk")
    write_scores(config, champion, matrices, home)
    with connected(config.tracking, locate(work)) as client:
        run = client.get_run(champion.registered.run_id).data
    stored = pq.read_table(str(home / "scores.parquet"))
    metadata, scores = json.loads(stored.schema.metadata[b"claimsmith"]), stored.to_pandas()
    return SimpleNamespace(**locals())


@pytest.fixture(scope="module")
def task(tmp_path_factory):
    """A task whose outcome became half as common again by the held-out date."""
    rows = pd.concat([people(8000, level=-2), people(8000, seed=1, level=-1.5, day=LATEST)])
    return trained(tmp_path_factory.mktemp("task"), rows)


def test_the_evaluation_is_from_before_the_level_was_moved_and_the_scores_from_after(task):
    assert task.run.metrics["predicted_over_actual"] < 0.8
    assert task.scores.score.mean() == pytest.approx(people(700, seed=2, level=-1.5).truth.mean(), rel=0.07)
    assert "level was moved by +" in (task.home / "report" / "report.html").read_text()


def test_the_run_has_its_own_experiment_the_figures_and_the_pages(task):
    with connected(task.config.tracking, locate(task.work)) as client:
        [run] = client.search_runs([client.get_experiment_by_name(NAME).experiment_id])
        files = {file.path for file in client.list_artifacts(run.info.run_id)}
    assert {"report.html", "features.html"} <= files and run.info.status == "FINISHED"
    assert run.data.metrics["auc"] > run.data.metrics["age_sex_auc"] > 0.55
    description = run.data.tags["mlflow.note.content"]
    assert f"{run.data.metrics['auc']:.3f}" in description and r"ICD10/J45\* or" in description
    made_from = json.loads((task.home / "report" / "_manifest.json").read_text())
    assert made_from["model"] == task.metadata["model"] == {"name": NAME, "version": "1", "run_id": run.info.run_id}
    assert task_champion(task.config, "another") is None


def test_mlflow_holds_no_member_id_and_no_pickle(task):
    files = [file for file in (task.work / "mlflow").rglob("*") if file.is_file()]
    assert files and not [file for file in files if b"MEMBER0" in file.read_bytes() or file.suffix == ".pkl"]


def test_the_pyfunc_takes_features_by_name_and_gives_the_stored_scores(task):
    with connected(task.config.tracking, locate(task.work)):
        import mlflow

        model = mlflow.pyfunc.load_model(f"models:/{NAME}@champion")
    frame = task.scored.set_index("member_id").loc[task.scores.member_id, list(FEATURES)]
    for given in (frame, frame.iloc[:, ::-1].assign(other=1.0), frame.astype("float32").mask(frame == 0)):
        assert model.predict(given) == pytest.approx(task.scores.score.to_numpy(), rel=1e-12)
    for wrong in (frame.drop(columns="demographic/age/now"), frame.to_numpy()):
        with pytest.raises(mlflow.MlflowException, match="missing inputs"):
            model.predict(wrong)


def test_lightgbm_alone_gives_the_scores_from_the_models_files(task):
    [file] = (task.work / "mlflow").rglob("model.json")
    line, frame = json.loads(file.read_text())["calibration"], task.scored.set_index("member_id")
    cells = frame.loc[task.scores.member_id, list(FEATURES)].to_numpy()
    raw = np.array(
        [lightgbm.Booster(model_file=each).predict(cells, raw_score=True) for each in file.parent.glob("*.txt")]
    )
    assert task.scores.score.to_numpy() == pytest.approx(expit(line["intercept"] + line["slope"] * raw).mean(axis=0))


def test_a_model_of_a_later_format_is_refused(task, tmp_path):
    task.champion.model.save(tmp_path / "model")
    file = tmp_path / "model" / "model.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 2}))
    with pytest.raises(InputError, match="format version 2"):
        TaskModel.load(tmp_path / "model")


def test_everyone_is_ranked_from_the_highest_score(task):
    scores = task.scores
    assert sorted(scores.member_id) == task.scored.member_id.tolist() and set(scores.slice_date) == {SCORED}
    assert scores["rank"].tolist() == list(range(1, 701)) and scores.score.is_monotonic_decreasing
    assert task.metadata | {"model": None} == {
        "format_version": 1,
        "load_id": "load",
        "ldm_version": 3,
        "score_date": "2023-12-31",
        "model": None,
        "has_skill": True,
    }


def test_reasons_name_a_subject_once_and_only_what_the_member_has(task):
    rows = task.scores.merge(task.scored, on="member_id")
    told = rows[["reason_1", "reason_2", "reason_3"]].fillna("")

    def times(start):
        return told.apply(lambda column: column.str.startswith(start)).sum(axis=1)

    assert times("Asthma").tolist() == rows["count/CCSR/RSP009/12m"].tolist()
    assert not (times("Asthma, last 3") > rows["count/CCSR/RSP009/3m"]).any()
    no_check_up = rows["count/CPT/99395/12m"] == 0
    assert not times("Check-up").any() and times("None recorded: Check-up")[no_check_up].mean() > 0.9
    assert not times("None recorded: Check-up")[~no_check_up].any()
    assert (told[rows.age == 79] == "Age: 79").any(axis=1).all() and not times("Age")[rows.age < 20].any()


def test_the_first_reason_is_the_subject_that_lightgbms_own_shap_values_put_first(task):
    cells = task.scored[list(FEATURES)].to_numpy(np.float32)
    shap = np.mean([booster.predict(cells, pred_contrib=True)[:, :-1] for booster in task.champion.model.boosters], 0)
    rises = pd.DataFrame(shap.T).groupby([label.split(",")[0] for label in FEATURES.values()]).sum()
    first = Reasons(task.champion.model, task.champion.vocabulary).of(sparse.csr_matrix(cells))["reason_1"].to_pylist()
    clear = np.flatnonzero(rises.max() > 0.02)
    assert len(clear) > 500 and all(rises[row].idxmax() in first[row] for row in clear)


@pytest.mark.parametrize(
    ("name", "label", "value", "words"),
    [
        ("demographic/female/now", "Female", 0, "Not female"),
        ("recency/CCSR/RSP009/now", "Asthma, days since last seen", 0, "None recorded: Asthma"),
        ("recency/CCSR/RSP009/now", "Asthma, days since last seen", 1, "Asthma, days since last seen: 0"),
        ("coverage/months/12m", "Months covered, last 12 months", 10, "Months covered, last 12 months: 10"),
        ("lab/LOINC/4548-4/last_%/now", "HbA1c, last value (%)", 7.4000001, "HbA1c, last value (%): 7.4"),
    ],
)
def test_a_reason_is_worded_by_its_value(name, label, value, words):
    assert in_words(name, label, value) == words


def test_matrices_of_another_vocabulary_are_refused(task, tmp_path):
    other = store(tmp_path, people(10), scored=people(10), vocabulary_id="theirs")
    with pytest.raises(InputError, match="other features than models:/claimsmith-task-risk/1"):
        write_scores(task.config, task.champion, other, Workspace(tmp_path))
    assert not (tmp_path / "scores.parquet").exists()


def test_nobody_to_score_gives_an_empty_file_and_a_warning(task, tmp_path, capsys):
    write_scores(task.config, task.champion, store(tmp_path, people(10)), Workspace(tmp_path))
    empty = pd.read_parquet(tmp_path / "scores.parquet")
    assert empty.empty and list(empty) == list(task.scores) and "nobody to score" in capsys.readouterr().err


def test_a_refusal_comes_before_any_run(tmp_path):
    with pytest.raises(InputError, match="nothing to learn"):
        trained(tmp_path, people(500).assign(label=0.0))
    with pytest.raises(InputError, match=r"train\.memory_gib"):
        trained(tmp_path, people(500), memory_gib=1e-6)
    assert not (tmp_path / "mlflow").exists()


def shuffled(kind, seed):
    rows = people(3000, kind, level=-1.5)
    return rows.assign(label=np.random.default_rng(seed).permutation(rows.label))


@pytest.mark.slow
def test_a_model_with_no_skill_says_so_on_the_terminal_in_the_run_and_in_the_scores(tmp_path, capsys):
    task = trained(tmp_path, shuffled("yes_no", 0))
    assert "Warning: The model shows no skill" in capsys.readouterr().err
    assert task.run.tags["has_skill"] == "false" and "no skill" in task.run.tags["mlflow.note.content"]
    assert task.metadata["has_skill"] is False


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["yes_no", "count", "dollars"])
def test_shuffled_labels_give_no_skill_and_nearly_one_score(tmp_path, kind):
    skilled, spreads = 0, []
    for seed in range(1, 11):
        rows = shuffled(kind, seed)
        held_out, level = rows[rows.split == "evaluate"], rows.label.mean()
        predicted = fitted(store(tmp_path, rows, kind), seed=seed).model.predict(held_out)
        skilled += evaluate(
            kind, held_out.assign(model=predicted, age_sex=level, last_year_model=level), seed
        ).has_skill
        spreads.append(predicted.std() / level)
    # The test of skill passes one shuffle in a hundred by design, so two in ten would come once in 230 times.
    assert skilled <= 1
    # One shuffle can hold a chance pattern that all five folds agree on.
    assert np.mean(spreads) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["count", "dollars"])
def test_counts_and_dollars_are_trained_and_scored(tmp_path, kind):
    task = trained(tmp_path, people(8000, kind, level=-1.5), kind)
    assert task.metadata["has_skill"]
    assert task.scores.score.mean() == pytest.approx(people(700, kind, seed=2, level=-1.5).truth.mean(), rel=0.07)

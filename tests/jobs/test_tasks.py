"""A prediction task as a user runs it: from the records to scores, and through the monthly cycle and `forget`."""

import json

import numpy as np
import pandas as pd
import pytest

import claimsmith as api
from features import build_matrix, read_matrix
from jobs.config import load_config
from tests.dumps import contents

TASKS = """
tasks:
  dear:
    outcome: {cost_over: 10000}
    features: {min_prevalence: 0.02}
  back:
    index: {event: discharge}
    outcome: {care_setting: inpatient}
    horizon_days: 30
"""


@pytest.fixture
def conf(book_copy):
    book_copy.write_text(book_copy.read_text() + TASKS)
    return book_copy


def test_a_task_goes_from_records_to_scores_and_names_nobody_in_its_pages(claimsmith, conf):
    work, project = conf.parent / "work", api.open(conf)
    priced = contents(work / "quotes") | contents(work / "matrices")
    assert "Covered on the slice date" in claimsmith("task", conf, "dear").out
    train, recent = (project.matrix(name, task="dear").rows for name in ("train", "recent"))
    assert pd.concat([train, recent]).groupby("member_id").split.nunique().max() == 1
    assert train[train.split != "evaluate"].slice_date.max() < recent.slice_date.min()
    assert set(recent.split) == {"train", "test"}
    scores = project.scores("dear")
    assert sorted(scores.member_id) == project.matrix("score", task="dear").rows.member_id.tolist()
    assert scores.score.is_monotonic_decreasing
    assert scores["rank"].tolist() == list(range(1, len(scores) + 1))
    pages = "".join(file.read_text() for file in (work / "tasks/dear/report").iterdir())
    assert not any(member in pages for member in scores.member_id)
    assert contents(work / "quotes") | contents(work / "matrices") == priced

    project.task("dear", score_only=True)
    pd.testing.assert_frame_equal(project.scores("dear"), scores)
    changed = ["--set", "tasks.dear.outcome.cost_over=5", "--set", "tasks.dear.features.windows=[1m]"]
    assert (
        "other settings of features and outcome"
        in claimsmith("task", conf, "dear", "--score-only", *changed, expect=2).err
    )
    assert "has no model yet" in claimsmith("task", conf, "back", "--score-only", expect=2).err
    assert "It has dear, back" in claimsmith("task", conf, "nope", expect=2).err


def test_features_only_writes_what_build_matrix_computes_for_the_same_events(claimsmith, conf):
    claimsmith("task", conf, "back", "--features-only")
    home = conf.parent / "work/tasks/back"
    assert not (home / "report").exists()
    stored = read_matrix(home / "matrices/train")
    assert stored.rows.member_id.duplicated().any()
    months = json.loads((home / "matrices/_manifest.json").read_text())["meaning"]["lookback_months"]
    again = build_matrix(
        home.parents[1], stored.rows, load_config(conf).features, names=stored.names, lookback_months=months
    )
    np.testing.assert_array_equal(stored.values.toarray(), again.values.toarray())


@pytest.mark.slow
def test_the_cycle_rescores_a_task_once_and_forget_knows_its_files(claimsmith, conf):
    project, quick = api.open(conf), ["--set", "train.max_rounds=20", "--set", "train.out_of_time=false"]
    claimsmith("task", conf, "dear", "--set", "source.as_of=2024-06-30", *quick)
    assert set(map(str, project.scores("dear").slice_date)) == {"2024-06-30"}
    member = project.scores("dear").member_id[0]
    left = claimsmith("forget", conf, "--member", member).out
    assert "tasks/dear: replaced by" in left
    assert "tasks/dear/matrices/score: replaced by" in left

    claimsmith("monthly", conf, *quick)
    scores = project.scores("dear")
    assert set(map(str, scores.slice_date)) == {"2024-08-31"}
    assert member not in set(scores.member_id)
    assert not (conf.parent / "work/tasks/back").exists()
    assert "Task dear\n  Skipped" in claimsmith("monthly", conf, *quick).err

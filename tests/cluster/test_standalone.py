"""Every job through spark-submit, on executors that have only what `make dist` built. Local mode gives the answers."""

import json
import shutil
import subprocess

import pandas as pd
import pytest

from features import read_matrix
from runtime.storage import locate
from runtime.tracking import TrackingSettings, connected
from tests.dumps import contents, write_config


def require_same_matrices(found, expected):
    for purpose in ("train", "quote"):
        ours, theirs = (read_matrix(work / "matrices" / purpose) for work in (found, expected))
        assert ours.names == theirs.names
        assert ours.values.nnz > 0 and (ours.values != theirs.values).nnz == 0
        pd.testing.assert_frame_equal(ours.rows, theirs.rows, check_exact=True)


def champions_run(work):
    with connected(TrackingSettings(), locate(work)) as client:
        run = client.get_run(client.get_model_version_by_alias("claimsmith", "champion").run_id)
        curve = client.get_metric_history(run.info.run_id, "learning_curve/member_test")
        return (
            run.data,
            {point.step: point.value for point in curve},
            {file.path for file in client.list_artifacts(run.info.run_id)},
        )


def test_executors_without_the_code_are_refused_at_once(cluster, book_copy):
    assert subprocess.run(
        [cluster.node_python, "-c", "import ldm"], cwd=cluster.folder, env={}, capture_output=True
    ).returncode
    assert "An executor cannot import runtime" in cluster.submit("quote", book_copy, ship="nothing", expect=2)


def test_records_and_matrices_equal_local_modes_though_executors_are_killed(cluster, priced_book, tmp_path):
    config, local = write_config(tmp_path, priced_book.parent / "dump"), priced_book.parent / "work"
    for job, step in [("build_ldm", "Read the dump"), ("build_features", "Check the executors")]:
        assert "Lost executor" in cluster.submit(job, config, after=(step, cluster.kill_a_busy_executor))
    reports = [json.loads((work / "load" / "report.json").read_text()) for work in (tmp_path / "work", local)]
    assert reports[0]["tables"] == reports[1]["tables"]
    records = [
        pd.read_parquet(work / "ldm").sort_values("MBR").to_json(orient="records", date_format="iso")
        for work in (tmp_path / "work", local)
    ]
    assert records[0] == records[1]
    require_same_matrices(tmp_path / "work", local)
    assert not list(tmp_path.rglob("*.draft"))


def test_two_workers_match_one_machine_though_one_is_lost(cluster, priced_book, book_copy):
    lose_one = ("Screen the features", cluster.kill_an_executor_that_is_boosting)
    settings = ["--set", f"workspace={book_copy.parent / 'work'}", "--set", "train.workers=2"]
    assert "Lost executor" in cluster.submit("train", priced_book, *settings, after=lose_one)
    (shared, curve, files), (alone, its_curve, its_files) = (
        champions_run(each.parent / "work") for each in (book_copy, priced_book)
    )
    assert (shared.params["train.workers"], alone.params["train.workers"]) == ("2", "1")
    assert (shared.params.keys(), shared.metrics.keys(), files) == (
        alone.params.keys(),
        alone.metrics.keys(),
        its_files,
    )
    assert min(curve, key=curve.get) == int(shared.params["member.rounds"])
    assert min(curve.values()) == pytest.approx(min(its_curve.values()), rel=0.01)
    for metric in ("member/unseen/gini", "member/unseen/normalised_mae", "group/unseen/normalised_mae"):
        assert shared.metrics[metric] == pytest.approx(alone.metrics[metric], abs=0.02)


def test_a_task_has_local_modes_matrices_and_trains_on_two_workers(cluster, claimsmith, book_copy):
    task = ["dear", "--set", "tasks.dear={outcome: {cost_over: 10000}, features: {min_prevalence: 0.02}}"]
    home = book_copy.parent / "work" / "tasks" / "dear"
    claimsmith("task", book_copy, *task)
    matrix, alone = read_matrix(home / "matrices" / "train"), pd.read_parquet(home / "scores.parquet")
    shutil.rmtree(home)
    cluster.submit("task", book_copy, *task, "--set", "train.workers=2")
    submitted = read_matrix(home / "matrices" / "train")
    assert submitted.names == matrix.names and submitted.rows.equals(matrix.rows)
    assert not (submitted.values != matrix.values).nnz
    both = alone.merge(pd.read_parquet(home / "scores.parquet"), on="member_id", validate="1:1")
    assert len(both) == len(alone)
    assert both.score_x.corr(both.score_y) > 0.95


def test_more_workers_than_slots_is_an_error_and_not_a_wait(cluster, book_copy):
    soon = "spark.scheduler.barrier.maxConcurrentTasksCheck.interval=1s"
    assert "fewer free task slots" in cluster.submit(
        "train", book_copy, "--set", "train.workers=3", "--set", soon, expect=2
    )


@pytest.mark.parametrize(
    ("job", "arguments", "output", "ship"),
    [
        ("quote", [], "work/quotes/*.csv", "environment"),
        ("what_if", ["--scale", "inpatient=1.1"], "work/what_if/*.csv", "code"),
        ("experience", ["--renewal-date", "2024-01-01"], "work/experience.csv", "code"),
    ],
)
def test_a_job_writes_what_it_does_in_local_mode(cluster, claimsmith, book_copy, job, arguments, output, ship):
    def written():
        return {file.name: file.read_text() for file in book_copy.parent.glob(output)}

    claimsmith(job.replace("_", "-"), book_copy, *arguments)
    expected = written()
    for file in book_copy.parent.glob(output):
        file.unlink()
    cluster.submit(job, book_copy, *arguments, ship=ship)
    assert expected and written() == expected


def test_inspect_and_explain_print_what_they_do_in_local_mode(cluster, claimsmith, book_copy):
    member = pd.read_parquet(book_copy.parent / "work" / "quotes" / "members.parquet").iloc[0]
    for job, file, arguments in [
        ("inspect", "inspect_members", ["--slice-date", "2024-01-31", "--member", member.member_id]),
        ("explain", "explain", ["--group", member.group_id]),
    ]:
        assert claimsmith(job, book_copy, *arguments).out in cluster.submit(file, book_copy, *arguments)


def test_the_meds_export_is_local_modes(cluster, claimsmith, book_copy, tmp_path):
    claimsmith("export-meds", book_copy, tmp_path / "local")
    cluster.submit("export_meds", book_copy, tmp_path / "shared")
    assert contents(tmp_path / "shared" / "data") == contents(tmp_path / "local" / "data") != {}

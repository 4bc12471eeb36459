"""A benchmark of prediction tasks: the labels' speed beside ACES's, and the memory of four slice dates beside one's."""

import argparse
import json
import shutil
import sys
import time
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.aces_rival import Aces, require_same_labels
from benchmarks.aces_tasks import TASKS
from benchmarks.agreement import Disagreement
from benchmarks.books import book
from benchmarks.environments import rival_python
from benchmarks.metering import GIB, Spent, cpu_seconds, meter
from features.matrix.task_matrices import open_task_matrices
from features.tasks.build import label_task
from features.tasks.plan import plan_task
from features.tasks.settings import TaskSettings
from jobs.build_ldm import build_ldm
from jobs.config import Config, load_config
from jobs.export_meds import export_meds
from ldm import open_records
from runtime.errors import UserError
from runtime.progress import say, show_table
from runtime.spark.session import spark_session
from runtime.workspace import Workspace

_HIGH_COST = {"outcome": {"cost_over": 100_000}, "horizon_months": 12, "lookback_months": 12}
_DATES = {"one_date": ["2023-05-31"], "four_dates": ["2022-08-31", "2022-11-30", "2023-02-28", "2023-05-31"]}


def our_labels(spark: SparkSession, config: Config, name: str) -> pd.DataFrame:
    """Label one of the tasks that ACES is set too, from the stored records to a table on the driver."""
    records = open_records(config.workspace)
    plan = plan_task(name, TaskSettings(**TASKS[name].ours), config.data_range(records), config.features)
    return label_task(spark, records, plan).to_pandas()


def measure_speed(folder: Path, members: int, repeats: int) -> dict[str, Any]:
    """Label each task with both tools in turn, after a round that warms them up, and check that they agree.

    Only ACES's first query is timed, since the second repeats its work to add a few rows.
    """
    python, conf = rival_python("aces", folder), book(folder, members)
    config, scratch = load_config(conf), conf.parent / "aces"
    shutil.rmtree(scratch, ignore_errors=True)
    tasks: dict[str, Any] = {}
    with spark_session() as spark:
        build_ldm(spark, config)
        export_meds(spark, config, scratch / "meds")
        for name, task in TASKS.items():
            aces, runs = Aces(python, task, scratch / "meds", scratch / name), []
            aces.prepare()
            aces.run_all()
            our_labels(spark, config, name)
            for _ in range(repeats):
                cpu_started, started = cpu_seconds(), time.perf_counter()
                ours = our_labels(spark, config, name)
                spent = Spent(time.perf_counter() - started, cpu_seconds() - cpu_started)
                runs.append({"ours": asdict(spent), "aces": asdict(aces.run(0))})
                rows = require_same_labels(name, ours, aces.labels())
                say(f"{name}: {spent.seconds:.1f} s, and ACES {runs[-1]['aces']['seconds']:.1f} s", "bold")
            tasks[name] = {"rows": rows, "with_outcome": int((ours["label"] > 0).sum()), "runs": runs}
    return {"members": members, "tasks": tasks}


def measure_memory(folder: Path, members: int) -> dict[str, Any]:
    """Build one task's matrices on one slice date and on four, each in a process of its own."""
    conf, builds = book(folder, members), {}
    meter("build-ldm", conf)
    for name, dates in _DATES.items():
        task = json.dumps({name: _HIGH_COST | {"train_dates": dates}})
        metered = meter("task", conf, [f"tasks={task}"], [name, "--features-only"])
        rows = open_task_matrices(Workspace(conf.parent / "work" / "tasks" / name)).manifest.rows
        builds[name] = asdict(metered) | {"labelled_rows": rows["train"] + rows["recent"]}
    return {"members": members, "builds": builds}


def show_speed(report: dict[str, Any]) -> None:
    rows = []
    for name, task in report["tasks"].items():
        rows.append([name, f"{task['rows']:,}", f"{task['with_outcome']:,}"])
        for clock in ("seconds", "cpu_seconds"):
            ours, theirs = (median(run[side][clock] for run in task["runs"]) for side in ("ours", "aces"))
            rows[-1] += [f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.1f}"]
    header = ["Task", "Equal rows", "With outcome", "Seconds", "ACES's", "Ratio", "CPU seconds", "ACES's", "Ratio"]
    show_table(f"Labels of {report['members']:,} members", header, rows)


def show_memory(report: dict[str, Any]) -> None:
    one, four = (report["builds"][name] for name in _DATES)
    measures = {
        "labelled_rows": ("Labelled rows", 1, 0),
        "seconds": ("Seconds", 1, 0),
        "peak_bytes": ("Peak GiB, all processes", GIB, 2),
        "driver_peak_bytes": ("Peak GiB, the driver's Python", GIB, 2),
    }
    rows = [
        [words, *(f"{build[key] / unit:,.{digits}f}" for build in (one, four)), f"{four[key] / one[key]:.2f}"]
        for key, (words, unit, digits) in measures.items()
    ]
    show_table(f"Matrices of {report['members']:,} members", ["", "One date", "Four dates", "Ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tasks", description=__doc__)
    parser.add_argument("--members", type=int, default=100_000, help="in the book for speed")
    parser.add_argument("--memory-members", type=int, default=1_000_000, help="in the book for memory")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("bench"), help="for the books, outputs and tasks-*.json")
    parser.add_argument("--only", choices=["speed", "memory"])
    given = parser.parse_args()
    if given.repeats < 1:
        parser.error(f"--repeats: expected 1 or more, got {given.repeats}")
    folder = given.folder.resolve()
    parts = {
        "speed": (lambda: measure_speed(folder, given.members, given.repeats), show_speed),
        "memory": (lambda: measure_memory(folder, given.memory_members), show_memory),
    }
    for part in [given.only] if given.only else parts:
        measure, show = parts[part]
        try:
            # The jobs print tables of their own, which are progress here.
            with redirect_stdout(sys.stderr):
                report = measure()
        except (Disagreement, UserError) as error:
            sys.exit(f"Error: {error}")
        (folder / f"tasks-{part}.json").write_text(json.dumps(report, indent=2) + "\n")
        show(report)


if __name__ == "__main__":
    main()

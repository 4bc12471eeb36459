"""A benchmark of speed on one generated book: the load and the features beside their rivals, and whole commands.

It also checks that the results agree.
"""

import argparse
import json
import platform
import sys
from collections.abc import Collection
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import pyspark

from benchmarks.agreement import Disagreement
from benchmarks.books import book
from benchmarks.commands import FEWEST_MEMBERS, race_months, race_releases, race_training
from benchmarks.environments import release_1_python, rival_python
from benchmarks.races import Results, race_features, race_loads
from benchmarks.targets import judge
from runtime.cores import usable_cores
from runtime.errors import UserError
from runtime.progress import say, show_table
from runtime.spark.session import spark_session

_PARTS = ("load", "features", "run", "months")
_WARM_UP_MEMBERS = 1_000


def measure(folder: Path, members: int, repeats: int, parts: Collection[str]) -> dict[str, Any]:
    """Time each step beside its rivals, and return the report. Only the steps within one session are repeated."""
    results, rewritten = Results(), {}
    if "run" in parts:
        release_1, conf = release_1_python(folder), book(folder, members)
        race_releases(book(folder, FEWEST_MEMBERS), release_1, Results())
        race_releases(conf, release_1, results)
        race_training(conf, results)
    if "months" in parts:
        rewritten = race_months(folder, members, results)
    # Last, since the JVM outlives its session.
    if "load" in parts or "features" in parts:
        _race_in_one_session(folder, members, repeats, parts, results)
    setting = {
        "cores": usable_cores(),
        "machine": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "spark": pyspark.__version__,
    }
    measured = {"comparisons": judge(results.seconds), "seconds": results.seconds, "agreed": results.agreed}
    return {"members": members, "repeats": repeats, **setting, **measured, "appended": rewritten}


def _race_in_one_session(folder: Path, members: int, repeats: int, parts: Collection[str], results: Results) -> None:
    femr = rival_python("femr", folder) if "features" in parts else None
    rounds = [(book(folder, _WARM_UP_MEMBERS), 1, None, Results()), (book(folder, members), repeats, femr, results)]
    with spark_session() as spark:
        for conf, times, python, into in rounds:
            say(f"{'Measuring' if into is results else 'Warming up'} on {conf.parent}", "bold")
            if "load" in parts:
                race_loads(spark, conf, times, into)
            if "features" in parts:
                race_features(spark, conf, times, python, into)


def show(report: dict[str, Any]) -> None:
    rows = [
        [
            row["step"],
            row["against"],
            f"{row['seconds']:.1f}",
            f"{row['against_seconds']:.1f}",
            f"{row['ratio']:.2f}x {row['unit']}",
            *(f"{row[bar]:g}x: {'met' if row[f'{bar}_met'] else 'missed'}" for bar in ("reach", "goal")),
        ]
        for row in report["comparisons"]
    ]
    title = f"{report['members']:,} members, {report['cores']} cores"
    show_table(title, ["Step", "Against", "Seconds", "Its seconds", "Ratio", "Reach", "Goal"], rows, text_columns=2)
    for contender, values in report["agreed"].items():
        print(f"Agrees with {contender}: {values:,} compared")
    for what, share in report["appended"].items():
        print(f"After a month of appended rows, {what}: {share:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--members", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("bench"), help="for the books, outputs and speed.json")
    parser.add_argument("--only", choices=_PARTS, nargs="+", default=_PARTS)
    given = parser.parse_args()
    if given.repeats < 1:
        parser.error(f"--repeats: expected 1 or more, got {given.repeats}")
    try:
        # The jobs print tables of their own, which are progress here.
        with redirect_stdout(sys.stderr):
            report = measure(given.folder.resolve(), given.members, given.repeats, given.only)
    except (Disagreement, UserError) as error:
        sys.exit(f"Error: {error}")
    (given.folder / "speed.json").write_text(json.dumps(report, indent=2) + "\n")
    show(report)


if __name__ == "__main__":
    main()

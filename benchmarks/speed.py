"""A benchmark that times the load and the features beside their rivals on one generated book.

It also checks that the results agree.
"""

import argparse
import json
import platform
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from benchmarks.agreement import Disagreement
from benchmarks.environments import rival_python
from benchmarks.races import Results, race_features, race_loads
from benchmarks.targets import judge
from jobs.synthesize import synthesize
from runtime.errors import UserError
from runtime.progress import say, show_table
from runtime.spark.session import spark_session

_SEED = 1
_WARM_UP_MEMBERS = 1_000


def book(folder: Path, members: int) -> Path:
    """Return the config of a generated book, writing the book unless it is already there."""
    conf = folder / f"book-{members}" / "claimsmith.yaml"
    return (
        conf
        if conf.is_file() and (conf.parent / "dump").is_dir()
        else synthesize(conf.parent, members, _SEED, renewals=False)
    )


def measure(folder: Path, members: int, repeats: int, only: str | None) -> dict[str, Any]:
    """Warm up on a small book, time each step beside its rivals, and return the report."""
    femr = None if only == "load" else rival_python("femr", folder)
    results = Results()
    rounds = [(book(folder, _WARM_UP_MEMBERS), 1, None, Results()), (book(folder, members), repeats, femr, results)]
    with spark_session() as spark:
        for conf, times, python, into in rounds:
            say(f"{'Measuring' if into is results else 'Warming up'} on {conf.parent}", "bold")
            if only != "features":
                race_loads(spark, conf, times, into)
            if only != "load":
                race_features(spark, conf, times, python, into)
        setting = {
            "cores": spark.sparkContext.defaultParallelism,
            "machine": f"{platform.system()} {platform.machine()}",
            "python": platform.python_version(),
            "spark": spark.version,
        }
    measured = {"comparisons": judge(results.seconds), "seconds": results.seconds, "agreed": results.agreed}
    return {"members": members, "repeats": repeats, **setting, **measured}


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
    title = f"{report['members']:,} members, {report['cores']} cores, medians of {report['repeats']}"
    show_table(title, ["Step", "Against", "Seconds", "Its seconds", "Ratio", "Reach", "Goal"], rows, text_columns=2)
    for contender, values in report["agreed"].items():
        print(f"Agrees with {contender}: {values:,} compared")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--members", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("bench"), help="for the books, outputs and speed.json")
    parser.add_argument("--only", choices=["load", "features"])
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

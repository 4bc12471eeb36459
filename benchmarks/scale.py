"""A benchmark of the pipeline on a book and on one ten times its size.

It also projects the cores that the paper's scale needs.
"""

import argparse
import json
import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.books import EVERYONE, book, cleared
from benchmarks.commands import FEWEST_MEMBERS, require_same_groups, run_afresh
from benchmarks.environments import release_1_python
from benchmarks.metering import GIB, meter, size_of
from benchmarks.targets import RELEASE_1_RUN, RUN, judge
from features.matrix.stored import open_matrices
from jobs.config import load_config
from runtime.cores import usable_cores
from runtime.progress import show_table
from runtime.workspace import Workspace
from training.fit import matrix_bytes

_OUTPUTS = {"build-ldm": "ldm", "build-features": "matrices", "train": "backtest", "quote": "quotes"}
_MOST_GIB, _MOST_TIMES_THE_MATRIX, _MOST_GROWTH = 5.2, 2.5, 1.2
_REACH_CORES, _GOAL_CORES = 20, 10


def measure(folder: Path, members: int) -> dict[str, Any]:
    """Run every stage of the pipeline on a generated book, and measure each."""
    with redirect_stdout(sys.stderr):
        conf = book(folder, members)
    work = cleared(conf.parent / "work")
    stages = {
        job: asdict(meter(job, conf, EVERYONE)) | {"output_bytes": size_of(work / output)}
        for job, output in _OUTPUTS.items()
    }
    return {
        "members": members,
        "dump_bytes": size_of(conf.parent / "dump"),
        "matrix_bytes": matrix_bytes(open_matrices(Workspace(work)), load_config(conf).train),
        "stages": stages,
    }


def _seconds(run: dict[str, Any]) -> float:
    return sum(stage["seconds"] for stage in run["stages"].values())


def findings(small: dict[str, Any], large: dict[str, Any], cores: int) -> list[str]:
    """Judge the two runs against the scaling targets, and project the cores needed at full scale.

    The projections scale the larger run in a straight line.
    """

    def verdict(met: bool) -> str:
        return "met" if met else "missed"

    growth, allowed = _seconds(large) / _seconds(small), _MOST_GROWTH * large["members"] / small["members"]
    peak = max(stage["peak_bytes"] for stage in large["stages"].values()) / GIB
    times_the_matrix = large["stages"]["train"]["peak_bytes"] / large["matrix_bytes"]
    terabyte = cores * large["stages"]["build-ldm"]["seconds"] / 3600 * 1e12 / large["dump_bytes"]
    priced = cores * _seconds(large) / (4 * 3600) * 14e6 / large["members"]
    releases = [
        f"The four commands take {each['seconds']:.0f} s, and release 1's run {each['against_seconds']:.0f} s "
        f"with a peak of {large['release_1']['peak_bytes'] / GIB:.2f} GiB: {each['ratio']:.2f} times as fast. "
        f"Reach {each['reach']}: {verdict(each['reach_met'])}; goal {each['goal']}: {verdict(each['goal_met'])}"
        for each in judge(
            {RUN: [_seconds(large)], RELEASE_1_RUN: [large["release_1"]["seconds"]]} if "release_1" in large else {}
        )
    ]
    return [
        *releases,
        f"The larger book takes {growth:.1f} times as long. At most {allowed:g}: {verdict(growth <= allowed)}",
        f"The peak is {peak:.2f} GiB. At most {_MOST_GIB}: {verdict(peak <= _MOST_GIB)}",
        f"Training's peak is {times_the_matrix:.2f} times the matrix of {large['matrix_bytes'] / GIB:.2f} GiB. "
        f"At most {_MOST_TIMES_THE_MATRIX}: {verdict(times_the_matrix <= _MOST_TIMES_THE_MATRIX)}",
        f"Projected, records from 1 TB in an hour: {terabyte:.0f} cores. "
        f"Reach {_REACH_CORES}: {verdict(terabyte <= _REACH_CORES)}; "
        f"goal {_GOAL_CORES}: {verdict(terabyte <= _GOAL_CORES)}",
        f"Projected, 14 million members from dump to quotes in four hours: {priced:.1f} cores",
    ]


def show(runs: list[dict[str, Any]], cores: int) -> None:
    rows = [
        [
            job,
            f"{run['members']:,}",
            f"{stage['seconds']:.0f}",
            f"{stage['seconds'] / runs[0]['stages'][job]['seconds']:.1f}",
            *(f"{stage[name] / GIB:.2f}" for name in ("peak_bytes", "driver_peak_bytes")),
            *(f"{stage[name] / 1e6:,.0f}" for name in ("shuffle_bytes", "output_bytes")),
        ]
        for job in _OUTPUTS
        for run in runs
        for stage in [run["stages"][job]]
    ]
    header = ["Stage", "Members", "Seconds", "Times", "Peak GiB", "Driver's", "Shuffle MB", "Output MB"]
    dumps = " and ".join(f"{run['dump_bytes'] / 1e9:.2f}" for run in runs)
    show_table(f"Dumps of {dumps} GB, on {cores} cores", header, rows)
    print(*findings(runs[0], runs[-1], cores), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__)
    parser.add_argument("--members", type=int, nargs="+", default=[100_000, 1_000_000], help="smallest first")
    parser.add_argument("--folder", type=Path, default=Path("bench"), help="for the books, outputs and scale.json")
    parser.add_argument("--without-release-1", action="store_true", help="which takes over half of the time")
    given = parser.parse_args()
    folder, cores = given.folder.resolve(), usable_cores()
    release_1 = None if given.without_release_1 else release_1_python(folder)
    # So that no measured run fetches JARs or compiles.
    for python in {None, release_1}:
        run_afresh(book(folder, FEWEST_MEMBERS), python)
    runs = [measure(folder, members) for members in given.members]
    if release_1:
        largest = book(folder, given.members[-1])
        runs[-1]["release_1"] = asdict(run_afresh(largest, release_1))
        require_same_groups(largest)
    (given.folder / "scale.json").write_text(json.dumps({"cores": cores, "runs": runs}, indent=2) + "\n")
    show(runs, cores)


if __name__ == "__main__":
    main()

"""Whole commands timed in pairs, each in a process of its own, so that starting up counts."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc

from benchmarks.agreement import Disagreement
from benchmarks.books import EVERYONE, book, cleared
from benchmarks.metering import Metered, meter
from benchmarks.races import Results
from benchmarks.targets import APPEND, BUSY_TRAIN, FIRST_LOAD, QUIET_TRAIN, RELEASE_1_RUN, RUN, SNAPSHOT
from ldm import Records, open_records
from ldm.records.files import read_file

FEWEST_MEMBERS = 3_000
"""The size of a book to warm up on, which has just enough groups to train."""
_RELEASE_1_WORK = "work-release-1"
_LAST_MONTH = ("served_to=2024-07-31", "paid_to=2024-07-31")
_THIS_MONTH_ALONE = ("paid_from=2024-08-01",)


def run_afresh(conf: Path, release_1: Path | None = None) -> Metered:
    """Take a book from its dump to quotes for every group, in a new workspace. `release_1` is its interpreter."""
    workspace = cleared(conf.parent / (_RELEASE_1_WORK if release_1 else "work"))
    return meter("run", conf, [*EVERYONE, f"workspace={workspace.name}"], python=release_1)


def require_same_groups(conf: Path) -> int:
    """Count the groups that release 1 priced, all of which we must have priced too."""
    quotes = [pd.read_csv(conf.parent / workspace / "quotes" / "groups.csv") for workspace in ("work", _RELEASE_1_WORK)]
    ours, theirs = (set(each.group_id[each.predicted_pmpm.notna()]) for each in quotes)
    if theirs - ours:
        raise Disagreement(f"Release 1 priced {len(theirs - ours)} groups that we did not, so it did more work.")
    return len(theirs)


def race_releases(conf: Path, release_1: Path, results: Results) -> None:
    """Time `run` beside release 1's, with the same config."""
    results.record(RUN, run_afresh(conf).seconds)
    results.record(RELEASE_1_RUN, run_afresh(conf, release_1).seconds)
    results.agreed[RELEASE_1_RUN] = require_same_groups(conf)


def race_training(conf: Path, results: Results) -> None:
    """Time `train` on a quiet machine and on one with half its cores taken. The matrices must be built."""
    results.record(QUIET_TRAIN, meter("train", conf, EVERYONE).seconds)
    with _cores_taken(max(1, (os.cpu_count() or 1) // 2)):
        results.record(BUSY_TRAIN, meter("train", conf, EVERYONE).seconds)


@contextmanager
def _cores_taken(cores: int) -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(cores):
            # It ends by itself if this process is killed.
            program = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10**6))"
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", program])).kill)
        yield


def race_months(folder: Path, members: int, results: Results) -> dict[str, float]:
    """Time a first load, then the next month's as a snapshot, and again as that month's rows alone.

    Return the shares of the stored table that those rows changed, and that were rewritten for them.
    """
    first = book(folder, members, _LAST_MONTH)
    later = {
        SNAPSHOT: ("snapshot", book(folder, members)),
        APPEND: ("append", book(folder, members, _THIS_MONTH_ALONE)),
    }
    for name, (mode, conf) in later.items():
        work = cleared(first.parent / "work")
        results.record(FIRST_LOAD, meter("build-ldm", first).seconds)
        settings = [f"source.path={conf.parent / 'dump'}", f"source.mode={mode}"]
        results.record(name, meter("build-ldm", first, settings).seconds)
    return _rewritten(open_records(work, 0), open_records(work))


def _rewritten(before: Records, after: Records) -> dict[str, float]:
    lines, sizes = _claim_lines(before), pd.Series(before.file_sizes(None))
    changed = lines != _claim_lines(after).reindex(lines.index)
    return {
        "records with new claims": changed.mean(),
        "claim lines in those records": lines[changed].sum() / lines.sum(),
        "bytes rewritten": sizes.drop(list(after.file_sizes(None)), errors="ignore").sum() / sizes.sum(),
    }


def _claim_lines(records: Records) -> pd.Series:
    tables = (table for file in records.file_sizes(None) for table in read_file(file))
    return pd.concat(pd.Series(pc.list_value_length(each["claims"]), each["MBR"].to_numpy()) for each in tables)

"""The `forget` job, which erases people from the records."""

from collections.abc import Sequence

from pyspark.sql import SparkSession
from upath import UPath

from features.matrix.stored import folders_with_member_ids
from features.matrix.task_matrices import TASK_MATRIX_NAMES, TASKS, stored_tasks, task_home
from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from ldm import open_records
from ldm.records.erasure import NotErased, Traces, erase, find_traces
from ldm.records.id_search import search_files
from pricing.premium.files import CLAIMANTS
from runtime.errors import InputError
from runtime.progress import step
from runtime.workspace import Workspace


def _outputs(workspace: Workspace) -> dict[str, tuple[str, str, str]]:
    """List each output that has member ids, with its files' patterns, their id column, and what rewrites it."""
    quarantine = ("*.csv", "person_id", "the next `claimsmith build-ldm`")
    matrix = ("*.parquet", "member_id", "`claimsmith build-features`")
    outputs = {
        "load/quarantine": quarantine,
        "load_refused/quarantine": quarantine,
        **dict.fromkeys(folders_with_member_ids(workspace), matrix),
        "backtest": ("members.parquet", "member_id", "`claimsmith train`, on new matrices"),
        "quotes": (f"members.parquet|{CLAIMANTS}", "member_id", "`claimsmith quote`, on new matrices"),
    }
    for name in stored_tasks(workspace):
        home, job = f"{TASKS}/{name}", f"`claimsmith task CONF {name}"
        outputs[home] = ("scores.parquet", "member_id", f"{job} --score-only`, or `claimsmith monthly`")
        outputs |= {f"{home}/matrices/{each}": ("*.parquet", "member_id", f"{job}`") for each in TASK_MATRIX_NAMES}
    return outputs


def _matching(folder: UPath, patterns: str) -> list[UPath]:
    return [file for pattern in patterns.split("|") for file in folder.glob(pattern)]


def forget(spark: SparkSession, config: Config, members: Sequence[str]) -> None:
    """Erase the members from the latest records, check that they are gone, and print what else still holds them."""
    workspace = Workspace(config.workspace)
    with workspace.writing():
        for name in stored_tasks(workspace):
            # This clears what a killed task left half written.
            with task_home(workspace, name).writing():
                pass
        records, searched = open_records(workspace), _outputs(workspace)
        with step("Search the records and outputs"):
            traces = find_traces(spark, records, members)
            outputs = {
                name: search_files(spark, _matching(workspace / name, pattern), [column], members)
                for name, (pattern, column, _) in searched.items()
            }
        namesakes = [
            f"{namesake} is a separate record, of the same id at another carrier. To erase it, give it in full."
            for namesake in sorted(traces.namesakes)
        ]
        found = traces.members.union(*(search.members for search in outputs.values()))
        if missing := [member for member in members if member not in found]:
            refusal = (
                f"--member: no version of the records and no output holds {', '.join(missing)}, so nothing was "
                "erased. Give the dump's person_id, as it is written."
            )
            raise InputError("\n".join([refusal, *namesakes]))
        if traces.latest_files:
            with step("Erase"):
                erase(spark, records, members)
            with step("Search the records again"):
                records = open_records(workspace)
                traces = find_traces(spark, records, members)
    if traces.latest_files:
        raise NotErased(
            f"They were not erased: version {records.version} of the records still holds them, in "
            f"{_some(traces.latest_files)}. Check that nothing else writes to the table, and run this again."
        )
    print(f"No file of version {records.version} of the records holds them. These still do:")
    _print_traces(traces)
    for name, search in outputs.items():
        if search.holders or search.unreadable:
            print(f"  {name}: replaced by {searched[name][2]}")
    print("  the dump: any new files that hold them will bring them back")
    for labels in sorted({task.labels for task in config.tasks.values() if task.labels}):
        print(f"  {labels}: your own labels, which were not searched")
    for line in namesakes:
        print(line)
    if traces.log_files:
        raise NotErased(
            f"Their ids cannot be erased from the table's log: {_some(traces.log_files)}. Column statistics, or the "
            "condition of a DELETE or UPDATE, put them there, and Delta never rewrites its log. To be rid of them, "
            f"load a dump without these people into a new workspace, and delete {records.path}."
        )


def _print_traces(traces: Traces) -> None:
    vacuum = "`claimsmith maintain --retain-hours 0` deletes those"
    if traces.versions:
        print(f"  ldm, versions {', '.join(map(str, traces.versions))}: {vacuum}")
    if traces.loose_files:
        print(f"  ldm, change data or leftovers, in {_some(traces.loose_files)}: {vacuum}")
    for file in traces.foreign_files:
        print(f"  {file}: no command deletes it, so delete it yourself")


def _some(files: Sequence[str]) -> str:
    return files[0] + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")


if __name__ == "__main__":
    launch(commands.app, "forget", forget)

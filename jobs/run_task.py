"""The `task` job, which builds a prediction task's matrices, trains its model, reports and scores."""

from pyspark.sql import SparkSession

from features.matrix.task_matrices import TASKS, TaskManifest
from features.tasks.build import build_task_matrices
from features.tasks.plan import plan_task
from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from ldm import open_records
from ldm.load import with_covers
from runtime.progress import say, show_table
from runtime.workspace import Workspace


def run_task(
    spark: SparkSession, config: Config, name: str, *, features_only: bool = False, score_only: bool = False
) -> None:
    """Run one task of the config, and write its outputs to `tasks/NAME`."""
    task, workspace = config.task(name), Workspace(config.workspace)
    features = task.features_over(config.features)
    say(f"Task {name}", "bold")
    with workspace.writing():
        records = with_covers(spark, open_records(workspace, features.ldm_version))
        data = config.data_range(records)
        plan = plan_task(name, task, data, config.features, config.cost_basis, config.periods.enrolled_on_day)
        home = Workspace(str(workspace / TASKS / name))
        with home.writing():
            with home.publish("matrices") as folder:
                recorded = config.recorded() | {"task": task.model_dump(mode="json")}
                manifest = build_task_matrices(spark, records, plan, features, folder, recorded)
            _show(manifest)


def _show(manifest: TaskManifest) -> None:
    steps = [[each.step, f"{each.left_out:,}", f"{each.remaining:,}"] for each in manifest.attrition["labelled"]]
    show_table(f"Labelled rows of {manifest.task}", ["Step", "Left out", "Remaining"], steps)
    for heading, words in manifest.in_words.items():
        print(f"{heading}: {words}")


if __name__ == "__main__":
    launch(commands.app, "task", run_task)

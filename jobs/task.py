"""The `task` job, which builds a prediction task's matrices, trains its model, reports and scores."""

from pyspark.sql import SparkSession

from features.matrix.task_matrices import TaskManifest, TaskMatrices, open_task_matrices, task_home
from features.tasks.build import build_task_matrices, feature_definition
from features.tasks.plan import TaskPlan, plan_task
from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from jobs.task_model import task_champion, train_task, write_scores
from ldm import Records, open_records
from ldm.load import with_covers
from runtime.errors import InputError
from runtime.progress import say, show_table, show_text
from runtime.workspace import Workspace
from training.tasks.parameters import require_usable
from training.tasks.registry import TaskChampion


def run_task(
    spark: SparkSession, config: Config, name: str, *, features_only: bool = False, score_only: bool = False
) -> None:
    """Run one task of the config, and write its outputs to `tasks/NAME`.

    With `features_only` it stops at the matrices. With `score_only` its champion scores the records as they are now.
    """
    if features_only and score_only:
        raise InputError("--features-only and --score-only exclude each other. Give one.")
    task, workspace = config.task(name), Workspace(config.workspace)
    features, home = task.features_over(config.features), task_home(workspace, name)
    recorded = config.recorded() | {"task": task.model_dump(mode="json")}
    require_usable(task.params, f"tasks.{name}.params")
    say(f"Task {name}", "bold")
    with workspace.writing():
        records = with_covers(spark, open_records(workspace, features.ldm_version))
        if score_only:
            champion = _champion(config, name)
            plan = _plan_for(champion, config, name, records)
            with home.writing(), home.scratch() as folder:
                manifest = build_task_matrices(spark, records, plan, features, folder, recorded, champion.vocabulary)
                write_scores(config, champion, TaskMatrices(folder, manifest), home)
            return
        plan = _plan(config, name, records)
        with home.writing():
            with home.publish("matrices") as folder:
                manifest = build_task_matrices(spark, records, plan, features, folder, recorded)
            _show(manifest)
            say(f"  Matrices: {home / 'matrices'} ({manifest.features:,} features)")
            if not features_only:
                train_task(config, name, home, task.params)
                write_scores(config, _champion(config, name), open_task_matrices(home), home)


def _champion(config: Config, name: str) -> TaskChampion:
    if (champion := task_champion(config, name)) is None:
        raise InputError(f"tasks.{name} has no model yet. Run `claimsmith task` once without --score-only.")
    return champion


def _plan(config: Config, name: str, records: Records, trained: TaskManifest | None = None) -> TaskPlan:
    shared = (config.features, config.cost_basis, config.periods.enrolled_on_day)
    scoring = (trained.kind, trained.meaning.lookback_months) if trained else None
    return plan_task(name, config.task(name), config.data_range(records), *shared, scoring=scoring)


def _plan_for(champion: TaskChampion, config: Config, name: str, records: Records) -> TaskPlan:
    """Plan the rows for a champion to score, unless the task has changed since it was trained."""
    trained = champion.model.trained_on
    plan = _plan(config, name, records, trained)
    then = trained.definition | {"features": trained.meaning.model_dump(mode="json", exclude={"periods"})}
    now = plan.task.definition() | {"features": feature_definition(plan).model_dump(mode="json", exclude={"periods"})}
    if changed := sorted(key for key in then | now if then.get(key) != now.get(key)):
        raise InputError(
            f"tasks.{name}: {champion.registered.uri} was trained with other settings of {' and '.join(changed)}. "
            f"Run `claimsmith task CONF {name}` to replace it, or put them back."
        )
    return plan


def _show(manifest: TaskManifest) -> None:
    for heading, words in manifest.in_words.items():
        show_text(f"{heading}: {words}")
    steps = [[each.step, f"{each.left_out:,}", f"{each.remaining:,}"] for each in manifest.attrition["labelled"]]
    show_table(f"Labelled rows of {manifest.task}", ["Step", "Left out", "Remaining"], steps)


if __name__ == "__main__":
    launch(commands.app, "task", run_task)

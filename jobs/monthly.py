"""The monthly cycle. Each stage runs only if what it last wrote is out of date, so a second run does nothing."""

from functools import partial

from pyspark.sql import SparkSession

from features.matrix.stored import open_matrices
from jobs import commands
from jobs.build_features import build_features
from jobs.build_ldm import build_ldm
from jobs.config import Config
from jobs.launch import launch
from jobs.lineage import (
    SHAPE_A_MODELS_COLUMNS,
    backtest_is_current,
    changed_features,
    matrices_are_current,
    quotes_are_current,
    scores_are_current,
    stored_manifest,
)
from jobs.quote import quote
from jobs.review import REVIEW, review
from jobs.task import run_task
from jobs.task_model import task_champion
from jobs.train import train
from ldm.records.table import open_records
from ldm.source.input_tables import CLAIM_TABLES
from pricing.monitoring.champion_challenger import challenge
from pricing.monitoring.past_quotes import HISTORY, keep, kept_quotes
from pricing.quote.files import open_quotes
from pricing.quote.make import NothingDue, matrices_for
from pricing.quote.small_groups import may_be_community_rated
from runtime.errors import InputError
from runtime.progress import say, warn
from runtime.tracking import connected
from runtime.workspace import Workspace
from training.registry import Champion, find_champion


def monthly(spark: SparkSession, config: Config) -> None:
    """Load the dump, and then run whichever of features, training, quotes, review and tasks' scores is out of date."""
    if config.quote.model_version is not None:
        raise InputError("quote.model_version: the cycle always quotes with the champion. Unset it, or run `quote`.")
    if config.source.as_of or config.quote.renewal_date or config.train.renewal_date not in (None, "per_group"):
        warn(
            "source.as_of, train.renewal_date or quote.renewal_date is a fixed date, which will not move with the data."
        )
    if any(config.source.stated(table).served_to or config.source.stated(table).paid_to for table in CLAIM_TABLES):
        warn("source.covers states where the claims end, which will not move with the data.")
    if config.source.accept_withdrawals:
        warn("source.accept_withdrawals is set, so nothing stops a faulty snapshot from deleting stored claims.")
    workspace = Workspace(config.workspace)
    with workspace.writing():
        history = Workspace(str(workspace / HISTORY))
    # Each stage locks the workspace for itself. This lock keeps a second cycle from running between them.
    with history.writing():
        build_ldm(spark, config)
        champion = _champion(config, workspace)
        if champion and (changed := changed_features(champion.model.trained_on, config, SHAPE_A_MODELS_COLUMNS)):
            raise InputError(
                f"The champion was trained with {changed}, so no new model can be compared with it. "
                "Run `claimsmith run` once to replace it, or put the setting back."
            )
        if _is_due("Features", matrices_are_current(config, workspace, champion)):
            build_features(spark, config, champion, must_train=True)
        build = open_matrices(workspace).manifest.build_id
        if _is_due("Models", champion is not None and backtest_is_current(config, workspace, build)):
            if champion is None:
                train(config)
            else:
                due, listed = open_matrices(workspace).groups("quote"), open_records(workspace).groups
                small = may_be_community_rated(due, listed, config.quote)
                train(config, (champion.registered, partial(challenge, spark, champion.model, unpriced=small)))
            champion = _champion(config, workspace)
        assert champion is not None
        try:
            if _is_due("Quotes", quotes_are_current(config, workspace, build, champion)):
                quote(spark, config)
            say(f"  Kept as {keep(open_quotes(workspace), history).folder}")
        except NothingDue:
            warn("no group is due for renewal this month, so quotes/ is as it was.")
        kept = kept_quotes(history)
        inputs = {
            "build_id": build,
            "champion": champion.registered.version,
            "trained": stored_manifest(workspace, "backtest").get("model"),
            "kept": [each.folder.name for each in kept],
        }
        if _is_due("Review", stored_manifest(workspace, REVIEW).get("inputs") == inputs):
            matrices = matrices_for(champion.model, open_matrices(workspace), champion.registered.uri)
            review(spark, config, champion, matrices, kept, inputs)
        _rescore_tasks(spark, config, workspace)


def _rescore_tasks(spark: SparkSession, config: Config, workspace: Workspace) -> None:
    """Rescore each task that has a model. One that is refused does not hold up the others."""
    refusals = []
    for name, task in config.tasks.items():
        with workspace.writing():
            champion = task_champion(config, name)
        if champion is None:
            continue
        if task.score_date:
            warn(f"tasks.{name}.score_date is a fixed date, which will not move with the data.")
        try:
            if _is_due(f"Task {name}", scores_are_current(config, workspace, name, champion)):
                run_task(spark, config, name, score_only=True)
        except InputError as refusal:
            refusals.append(str(refusal))
    if refusals:
        raise InputError("\n".join(["The cycle finished, but these tasks were not rescored.", *refusals]))


def _is_due(stage: str, is_current: bool) -> bool:
    if is_current:
        say(stage, "bold")
        say("  Skipped: its inputs have not changed.")
    return not is_current


def _champion(config: Config, workspace: Workspace) -> Champion | None:
    with workspace.writing(), connected(config.tracking, workspace.root) as client:
        return find_champion(client, config.tracking.experiment)


if __name__ == "__main__":
    launch(commands.app, "monthly", monthly)

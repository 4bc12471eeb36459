"""The `train` job, which fits, back-tests and registers the member and group models."""

from collections.abc import Callable
from dataclasses import asdict, replace

from features.cohorts.selection import require_groups
from features.matrix.stored import Matrices
from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from jobs.lineage import current_matrices, load_report_behind
from pricing.actuarial.factors import factors_digest, given_factors
from pricing.backtest.charts import training_charts
from pricing.backtest.report import metrics_table, write_backtest
from pricing.backtest.run import FORMAT_VERSION, Backtest, run_backtest
from pricing.forecast import NO_SKILL, Method, fit_forecasts
from pricing.memorandum.page import Evidence, for_version, memorandum_page
from pricing.monitoring.champion_challenger import Challenge, in_words
from runtime.progress import say, show_table, step, warn
from runtime.reports.page import write_page
from runtime.spark.session import spark_session
from runtime.storage import write_csv, write_json
from runtime.tracking import connected
from runtime.workspace import MANIFEST, Workspace
from training import PricingModel
from training.fit import trainer_for
from training.recipes.prevalence_sweep import require_thresholds, sweep_prevalence
from training.registry import (
    CHAMPION,
    Registered,
    log_challenge,
    log_inputs,
    log_memorandum,
    log_results,
    register,
    start_run,
)

_MEMORANDUM = "memorandum.html"

Contest = tuple[Registered, Callable[[PricingModel, Backtest, Matrices, Method], Challenge]]
"""The champion, and the function that compares a new model with it."""


def train(config: Config, contest: Contest | None = None) -> None:
    """Fit a model, write `backtest/`, and register the model. It becomes champion, unless it loses the contest."""
    say("Models", "bold")
    workspace = Workspace(config.workspace)
    given = given_factors(config.actuarial)
    with workspace.writing():
        matrices = current_matrices(config, workspace, "train.renewal_date")
        manifest, vocabulary = matrices.manifest, matrices.vocabulary
        prevalence = vocabulary["prevalence"].to_numpy()
        require_groups(matrices.groups("train"))
        require_thresholds(config.train.sweep_prevalence, prevalence, config.features.min_prevalence)
        with (
            trainer_for(matrices, config.train, lambda: spark_session(config.spark, config.workspace)) as trainer,
            connected(config.tracking, workspace.root) as client,
            start_run(config.train.recipe, manifest),
        ):
            matrix = matrices.streamed("train")
            method = Method(config.train, config.actuarial, given, trainer, config.trend)
            log_inputs(manifest, config.recorded(), workspace / "ldm")
            if config.train.sweep_prevalence:
                sweep = sweep_prevalence(matrix, prevalence, config.train, trainer)
                rows = [
                    [f"{row.min_prevalence:g}", f"{row.features:,.0f}", f"{row.r2:.3f}"] for row in sweep.itertuples()
                ]
                show_table("Member model on the test split", ["Prevalence", "Features", "R²"], rows)
            fit = fit_forecasts(matrices, matrix, method)
            backtest = run_backtest(fit, matrices, matrix, method, config.quote)
            model = replace(fit.model, origin=fit.model.origin | {"has_skill": backtest.metrics["skill"]["has_skill"]})
            challenge, verdict = None, None
            if contest:
                with step("Challenge the champion"):
                    challenge = contest[1](model, backtest, matrices, method)
            with step("Report, and record in MLflow"), workspace.publish("backtest") as folder:
                charts = training_charts(fit, backtest, vocabulary["label"].to_pylist())
                write_backtest(folder, backtest, charts, model)
                log_results(client, fit, backtest.metrics, charts, vocabulary, folder)
                evidence = Evidence(backtest.metrics, charts, load_report_behind(workspace, matrices))
                memorandum = memorandum_page(model, matrices, method, evidence)
                registered = register(model, vocabulary, config.tracking.experiment)
                write_page(folder / _MEMORANDUM, for_version(memorandum, model, registered))
                log_memorandum(folder / _MEMORANDUM)
                made_from = {
                    "model": asdict(registered),
                    "ldm_version": manifest.ldm_version,
                    "build_id": manifest.build_id,
                    "factors": factors_digest(method.given),
                    "config": config.recorded(),
                }
                write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, **made_from})
                if contest and challenge:
                    verdict = {"champion": contest[0].version, "challenger": registered.version, **challenge.verdict}
                    write_json(folder / "challenge.json", verdict)
                    write_csv(folder / "price_moves.csv", challenge.moves)
                    log_challenge(verdict)
                # Before the back-test is published, which is what tells a rerun of the cycle that this was done.
                if verdict is None or verdict["promoted"]:
                    client.set_registered_model_alias(registered.name, CHAMPION, registered.version)
    table = metrics_table(backtest.metrics, ("test", "evaluate"))
    show_table(f"Back-test of {registered.uri}", table.header, table.rows, table.text_columns)
    if verdict:
        print(in_words(verdict))
    if not model.origin["has_skill"]:
        warn(NO_SKILL)
    say(f"  Report: {workspace / 'backtest' / 'report.html'}\n  Memorandum: {workspace / 'backtest' / _MEMORANDUM}")


if __name__ == "__main__":
    launch(commands.app, "train", train)

"""Fit, back-test and register the member and group models."""

from dataclasses import asdict, replace

from jobs.config import Config
from jobs.lineage import current_matrices
from pricing.backtest import FORMAT_VERSION, run_backtest
from pricing.backtest_report import NO_SKILL, metrics_table, write_backtest
from pricing.factors import given_factors
from pricing.forecast import Method, fit_forecasts
from pricing.plots import training_charts
from runtime.progress import say, show_table, step, warn
from runtime.storage import write_json
from runtime.tracking import connected
from runtime.workspace import MANIFEST, Workspace
from training.published import require_groups
from training.registry import CHAMPION, log_inputs, log_results, register, start_run
from training.sweep import require_thresholds, sweep_prevalence


def train(config: Config) -> None:
    say("Models", "bold")
    workspace = Workspace(config.workspace)
    method = Method(config.train, config.actuarial, given_factors(config.actuarial))
    with workspace.writing():
        matrices = current_matrices(config, workspace, "train.renewal_date")
        origin, vocabulary = matrices.manifest, matrices.vocabulary
        prevalence = vocabulary["prevalence"].to_numpy()
        require_groups(matrices.groups("train"))
        require_thresholds(config.train.sweep_prevalence, prevalence, config.features.min_prevalence)
        matrix = matrices.matrix("train")
        with connected(config.tracking, workspace.root) as client, start_run(config.train.recipe, origin):
            log_inputs(origin, config.recorded(), workspace / "ldm")
            if config.train.sweep_prevalence:
                sweep = sweep_prevalence(matrix, prevalence, config.train)
                rows = [
                    [f"{row.min_prevalence:g}", f"{row.features:,.0f}", f"{row.r2:.3f}"] for row in sweep.itertuples()
                ]
                show_table("Member model on the test split", ["Prevalence", "Features", "R²"], rows)
            fit = fit_forecasts(matrices, matrix, method)
            backtest = run_backtest(fit, matrices, matrix, method)
            model = replace(fit.model, origin=fit.model.origin | {"has_skill": backtest.metrics["skill"]["has_skill"]})
            with step("Report, and record in MLflow"), workspace.publish("backtest") as folder:
                charts = training_charts(fit, backtest, vocabulary["label"].to_pylist())
                write_backtest(folder, backtest, charts, model)
                log_results(client, fit, backtest.metrics, charts, vocabulary, folder)
                registered = register(model, vocabulary, config.tracking.experiment)
                made_from = {
                    "model": asdict(registered),
                    "ldm_version": origin["ldm_version"],
                    "config": config.recorded(),
                }
                write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, **made_from})
            client.set_registered_model_alias(registered.name, CHAMPION, registered.version)
    table = metrics_table(backtest.metrics, ("test", "evaluate"))
    show_table(f"Back-test of {registered.uri}", table.header, table.rows, table.text_columns)
    if not model.origin["has_skill"]:
        warn(NO_SKILL)
    say(f"  Report: {workspace / 'backtest' / 'report.html'}")


if __name__ == "__main__":
    from jobs.cli import main

    main("train")

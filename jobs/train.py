"""Fit, back-test and register the member and group models."""

from dataclasses import asdict

from features import read_matrix
from features.matrices import VOCABULARY
from jobs.config import Config
from jobs.lineage import current_matrices
from runtime.progress import say, show_table, step
from runtime.storage import read_parquet, write_json
from runtime.tracking import connected
from runtime.workspace import MANIFEST, Workspace
from training.backtest import FORMAT_VERSION, run_backtest
from training.plots import training_charts
from training.published import fit_published, require_groups
from training.registry import CHAMPION, log_inputs, log_results, register, start_run
from training.report import metrics_table, write_backtest
from training.sweep import require_thresholds, sweep_prevalence


def train(config: Config) -> None:
    say("Models", "bold")
    workspace = Workspace(config.workspace)
    with workspace.writing():
        origin = current_matrices(config, workspace, "train.renewal_date")
        groups = read_parquet(workspace / "matrices" / "train_groups.parquet").to_pandas()
        require_groups(groups)
        matrix = read_matrix(workspace / "matrices" / "train")
        vocabulary = read_parquet(workspace / "matrices" / VOCABULARY)
        prevalence = vocabulary["prevalence"].to_numpy()
        require_thresholds(config.train.sweep_prevalence, prevalence, config.features.min_prevalence)
        with connected(config.tracking, workspace.root) as client, start_run(config.train.recipe, origin):
            log_inputs(origin, config.recorded(), workspace / "ldm")
            if config.train.sweep_prevalence:
                sweep = sweep_prevalence(matrix, prevalence, config.train)
                rows = [
                    [f"{row.min_prevalence:g}", f"{row.features:,.0f}", f"{row.r2:.3f}"] for row in sweep.itertuples()
                ]
                show_table("Member model on the test split", ["Prevalence", "Features", "R²"], rows)
            fit = fit_published(matrix, groups, config.train, origin)
            with step("Back-test, and record in MLflow"), workspace.publish("backtest") as folder:
                backtest = run_backtest(fit.model, matrix, groups)
                charts = training_charts(fit, backtest, vocabulary["label"].to_pylist())
                write_backtest(folder, backtest, charts, fit.model.origin)
                log_results(client, fit, backtest.metrics, charts, vocabulary, folder)
                model = register(fit.model, vocabulary, config.tracking.experiment)
                made_from = {"ldm_version": origin["ldm_version"], "config": config.recorded()}
                write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, "model": asdict(model), **made_from})
            client.set_registered_model_alias(model.name, CHAMPION, model.version)
    table = metrics_table(backtest.metrics, ("test", "evaluate"))
    show_table(f"Back-test of {model.uri}", table.header, table.rows, table.text_columns)
    say(f"  Report: {workspace / 'backtest' / 'report.html'}")


if __name__ == "__main__":
    from jobs.cli import main

    main("train")

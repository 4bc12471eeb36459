"""The last stage of the monthly cycle, which reports drift and scores the kept quotes."""

from typing import Any

import pandas as pd
from pyspark.sql import SparkSession

from features.matrix.stored import Matrices
from jobs.config import Config
from jobs.lineage import records_behind
from pricing.monitoring.drift import measure_drift
from pricing.monitoring.past_overrides import overrides_in_words, score_overrides, summarise_overrides
from pricing.monitoring.past_quotes import history_entry, score_history
from pricing.monitoring.report import drift_in_words, history_table, review_page
from pricing.quote.files import StoredQuotes
from runtime.progress import say, show_table, step
from runtime.reports.page import write_page
from runtime.storage import read_csv, read_json, write_csv, write_json
from runtime.tracking import connected
from runtime.workspace import MANIFEST, Workspace
from training.registry import Champion, log_review
from training.trend.estimate import basis_of

FORMAT_VERSION = 1
REVIEW = "monthly"


def review(
    spark: SparkSession,
    config: Config,
    champion: Champion,
    matrices: Matrices,
    kept: list[StoredQuotes],
    inputs: dict[str, Any],
) -> None:
    """Measure drift, score the kept quotes against the cost so far, and write both to `monthly/`.

    `inputs` is stored, so that the cycle can tell when there is nothing new to review.
    """
    say("Review", "bold")
    workspace, manifest = Workspace(config.workspace), matrices.manifest
    with workspace.writing():
        with step("Measure drift"):
            drift = measure_drift(spark, champion.model, matrices)
        with step("Score past quotes"):
            records, basis = (
                records_behind(spark, workspace, matrices),
                basis_of(matrices, config.trend),
            )
            scores = score_history(spark, records, kept, basis, config.data_range(records).month_end)
            overrides = score_overrides([each.groups() for each in kept], scores)
        challenged = (workspace / "backtest" / "challenge.json").exists()
        summary: dict[str, Any] = {
            "as_of": str(manifest.as_of),
            "ldm_version": manifest.ldm_version,
            "vocabulary_as_of": str(manifest.vocabulary_as_of),
            "champion": champion.registered.version,
            "challenge": read_json(workspace / "backtest" / "challenge.json") if challenged else None,
            "shifted_features": int(drift.features.shifted.sum()) if drift else None,
            "predictions": drift and drift.predictions,
            "history": [history_entry(each, scored) for each, scored in zip(kept, scores, strict=True)],
            "overrides": summarise_overrides(overrides),
        }
        moves = read_csv(workspace / "backtest" / "price_moves.csv", "group_id") if challenged else None
        with workspace.publish(REVIEW) as folder:
            folder.mkdir()
            write_json(folder / "summary.json", summary)
            if drift:
                write_csv(folder / "drift.csv", drift.features.round(5))
            if begun := [each for each in scores if len(each)]:
                write_csv(folder / "scores.csv", pd.concat(begun).round(4))
            if len(overrides):
                write_csv(folder / "overrides.csv", overrides.round(4))
            write_page(folder / "report.html", review_page(summary, moves, drift, overrides))
            with connected(config.tracking, workspace.root):
                log_review(summary, folder / "report.html")
            write_json(
                folder / MANIFEST, {"format_version": FORMAT_VERSION, "inputs": inputs, "config": config.recorded()}
            )
    table = history_table(summary["history"])
    show_table("Kept quotes, against the cost so far", table.header, table.rows[-12:])
    if summary["overrides"]:
        print(overrides_in_words(summary["overrides"]))
    if drift:
        print(drift_in_words(drift))
    say(f"  Review: {workspace / REVIEW / 'report.html'}")

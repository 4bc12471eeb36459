"""Price the groups that are up for renewal."""

from dataclasses import asdict

from pyspark.sql import SparkSession

from jobs.config import Config
from jobs.lineage import current_matrices
from pricing.forecast import forecast_groups
from pricing.quote_report import cautions, quotes_table, trends, write_quotes
from pricing.quotes import FORMAT_VERSION, as_quotes, require_same_vocabulary, score_members
from runtime.errors import InputError
from runtime.progress import say, show_table, step, warn
from runtime.storage import write_json
from runtime.tracking import connected
from runtime.workspace import MANIFEST, Workspace
from training.level import estimate_level, warn_of_odd_trends
from training.registry import load_registered

_SHOWN_GROUPS = 8


def quote(spark: SparkSession, config: Config) -> None:
    say("Quotes", "bold")
    workspace = Workspace(config.workspace)
    with workspace.writing():
        matrices = current_matrices(config, workspace, "quote.renewal_date")
        origin = matrices.manifest
        if not origin["rows"]["quote"]:
            raise InputError(
                f"No group with members is due for renewal on the data to {origin['as_of']}. "
                "Set quote.renewal_date, and rerun `claimsmith build-features`."
            )
        with connected(config.tracking, workspace.root) as client:
            model, registered = load_registered(client, config.tracking.experiment, config.quote.model_version)
        require_same_vocabulary(model, matrices.vocabulary_id(), registered.uri)
        with step("Score the members"):
            members = score_members(spark, model, matrices.files("quote"))
            others = (
                score_members(spark, model, matrices.files("reference")) if origin["rows"].get("reference") else None
            )
        level = estimate_level(matrices.payments())
        quotes = as_quotes(members, forecast_groups(model, matrices, "quote", members, others, level, config.trend))
        level = level.overridden(config.trend)
        with workspace.publish("quotes") as folder:
            lead = [f"From {registered.uri}, on the data to {origin['known_by']}.", trends(level), *cautions(model)]
            write_quotes(folder, quotes, " ".join(lead), config.cost_basis)
            made_from = {"model": asdict(registered), "ldm_version": origin["ldm_version"], "config": config.recorded()}
            write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, **made_from, "trend": level.trend})
    table = quotes_table(quotes.groups.nlargest(_SHOWN_GROUPS, "members"))
    title = f"Quotes, PMPM: the largest {len(table.rows)} of {len(quotes.groups):,} groups"
    show_table(title, table.header, table.rows, table.text_columns)
    print(trends(level))
    warn_of_odd_trends(level)
    for caution in cautions(model):
        warn(caution)
    say(f"  Quotes: {workspace / 'quotes' / 'groups.csv'}\n  Report: {workspace / 'quotes' / 'report.html'}")


if __name__ == "__main__":
    from jobs.cli import main

    main("quote")

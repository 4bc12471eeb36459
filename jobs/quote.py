"""Price the groups that are up for renewal."""

from dataclasses import asdict

from pyspark.sql import SparkSession

from features.matrices import matrix_files, stored_vocabulary_id
from jobs.config import Config
from jobs.lineage import current_matrices
from pricing.quotes import FORMAT_VERSION, price_groups, require_same_vocabulary, score_members
from pricing.report import UNTRENDED, quotes_table, write_quotes
from runtime.errors import InputError
from runtime.progress import say, show_table, step, warn
from runtime.storage import read_parquet, write_json
from runtime.tracking import connected
from runtime.workspace import MANIFEST, Workspace
from training.registry import load_registered

_SHOWN_GROUPS = 8


def quote(spark: SparkSession, config: Config) -> None:
    say("Quotes", "bold")
    workspace = Workspace(config.workspace)
    with workspace.writing():
        matrices = current_matrices(config, workspace, "quote.renewal_date")
        if not matrices["rows"]["quote"]:
            raise InputError(
                f"No group with members is due for renewal on the data to {matrices['as_of']}. "
                "Set quote.renewal_date, and rerun `claimsmith build-features`."
            )
        with connected(config.tracking, workspace.root) as client:
            model, registered = load_registered(client, config.tracking.experiment, config.quote.model_version)
        require_same_vocabulary(model, stored_vocabulary_id(workspace, matrices), registered.uri)
        with step("Score the members"):
            members = score_members(spark, model, matrix_files(workspace / "matrices" / "quote", matrices))
        quotes = price_groups(model, members, read_parquet(workspace / "matrices" / "quote_groups.parquet").to_pandas())
        with workspace.publish("quotes") as folder:
            source = f"From {registered.uri}, on the data to {matrices['as_of']}."
            write_quotes(folder, quotes, source, config.cost_basis)
            made_from = {"ldm_version": matrices["ldm_version"], "config": config.recorded()}
            write_json(
                folder / MANIFEST,
                {"format_version": FORMAT_VERSION, "model": asdict(registered), **made_from},
            )
    table = quotes_table(quotes.groups.nlargest(_SHOWN_GROUPS, "members"))
    show_table(
        f"Quotes: the largest {len(table.rows)} of {len(quotes.groups):,} groups",
        table.header,
        table.rows,
        table.text_columns,
    )
    warn(UNTRENDED)
    say(f"  Quotes: {workspace / 'quotes' / 'groups.csv'}\n  Report: {workspace / 'quotes' / 'report.html'}")


if __name__ == "__main__":
    from jobs.cli import main

    main("quote")

"""The `what-if` job, which reprices the quoted groups for a change in prices, and lists the drugs that drive each."""

from collections.abc import Sequence

from pyspark.sql import SparkSession

from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from jobs.lineage import quoted_matrices, records_behind
from pricing.quote.files import open_quotes
from pricing.what_if.report import show_what_if, write_what_if
from pricing.what_if.reprice import WhatIf, reprice
from pricing.what_if.scales import parse_scales
from runtime.progress import say
from runtime.workspace import Workspace


def what_if(spark: SparkSession | None, config: Config, given: Sequence[str]) -> WhatIf:
    """Reprice the quotes with some prices scaled, write the result to `what_if/`, and return it.

    Each of `given` is `NAME=FACTOR`.
    """
    scales, workspace = parse_scales(given), Workspace(config.workspace)
    with workspace.writing():
        quotes = open_quotes(workspace)
        matrices = quoted_matrices(workspace, quotes)
        result = reprice(spark, quotes, matrices, records_behind(spark, workspace, matrices), config.features, scales)
        with workspace.publish("what_if") as folder:
            write_what_if(folder, result, quotes.manifest)
    show_what_if(result)
    say(f"  Every group: {workspace / 'what_if' / 'groups.csv'}\n  Their drugs: {workspace / 'what_if' / 'drugs.csv'}")
    return result


if __name__ == "__main__":
    launch(commands.app, "what-if", what_if)

"""Write the training and quoting matrices."""

from collections.abc import Callable

import pandas as pd
from pyspark.sql import SparkSession

from features.building import Request, build_matrices
from features.schedule import common_lookback, quoting_schedule, training_schedule
from jobs.config import Config
from ldm import open_records
from runtime.arrays import day_number
from runtime.progress import say, show_table, warn
from runtime.workspace import Workspace


def build_features(
    spark: SparkSession, config: Config, vet_groups: Callable[[pd.DataFrame], None] = lambda groups: None
) -> None:
    say("Features", "bold")
    workspace = Workspace(config.workspace)
    with workspace.writing():
        records = open_records(workspace, config.features.ldm_version)
        book = config.book(records)
        if book.as_of > records.load.data_end:
            warn(f"source.as_of is after the data's last month ({records.load.data_end}); later months count as free.")
        train = training_schedule(book, config.periods, config.train.renewal_date)
        quote = quoting_schedule(book, config.periods, config.quote.renewal_date)
        request = Request(train, quote, day_number(book.as_of), config.scope(common_lookback(book, train, quote)))
        origin = {"as_of": str(book.as_of), "config": config.recorded()}
        with workspace.publish("matrices") as folder:
            manifest = build_matrices(spark, records, request, config.features, folder, origin, vet_groups)
    rows = [
        [purpose, " to ".join(dict.fromkeys(dates[:1] + dates[-1:])), f"{manifest['rows'][purpose]:,}"]
        for purpose, dates in manifest["renewal_dates"].items()
    ]
    title = f"Matrices: {manifest['features']:,} features, {request.scope.lookback_months} months back"
    show_table(title, ["Matrix", "Renewal dates", "Members"], rows)
    shares = [
        f"{system} {found['mapped_share']:.0%}" for system, found in manifest["groupers"].items() if found["codes"]
    ]
    if shares:
        print(f"Share of codes mapped: {', '.join(shares)}")


if __name__ == "__main__":
    from jobs.cli import main

    main("build-features")

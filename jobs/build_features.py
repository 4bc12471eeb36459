"""Write the training and quoting matrices."""

from collections.abc import Callable

import pandas as pd
from pyspark.sql import SparkSession

from features.building import build_matrices
from features.matrices import EARLIER
from features.request import earlier_request, plan_request, with_second_slice
from features.schedule import TooFewGroups
from jobs.config import Config
from ldm import open_records
from runtime.progress import say, show_table, warn
from runtime.workspace import Workspace
from training.published import require_groups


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
        request = plan_request(book, config.periods, config.train.renewal_date, config.quote.renewal_date, config.scope)
        earlier = earlier_request(book, request, config.scope) if config.train.out_of_time else None
        if config.train.second_slice:
            request, earlier = with_second_slice(request, book), earlier and with_second_slice(earlier, book)
        origin = {"as_of": str(book.as_of), "config": config.recorded()}
        with workspace.publish("matrices") as folder:
            manifest = build_matrices(spark, records, request, config.features, folder, origin, vet_groups)
            if earlier is not None:
                say("  Again, as on the training slice date, for the out-of-time back-test:")
                try:
                    build_matrices(spark, records, earlier, config.features, folder / EARLIER, origin, require_groups)
                except TooFewGroups as shortfall:
                    warn(f"there will be no out-of-time back-test. {shortfall}")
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

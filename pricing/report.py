"""The quotes as files and as a page."""

import pandas as pd
import pyarrow as pa
from upath import UPath

from pricing.quotes import Quotes
from runtime.page import Page, Section, Table, write_page
from runtime.storage import write_csv, write_parquet

UNTRENDED = (
    "The published recipe prices at the training year's cost level, with no trend and no allowance for "
    "unpaid claims, so expect it to be low for a later year."
)


def _figure(value: float, pattern: str) -> str:
    return "-" if pd.isna(value) else pattern.format(value)


def quotes_table(groups: pd.DataFrame) -> Table:
    rows = [
        [
            group.group_id,
            "" if pd.isna(group.group_name) else group.group_name,
            str(group.renewal_date),
            f"{group.members:,}",
            _figure(group.experience_pmpm, "${:,.2f}"),
            _figure(group.predicted_pmpm, "${:,.2f}"),
            _figure(group.predicted_trend, "{:.2f}"),
        ]
        for group in groups.itertuples()
    ]
    return Table(["Group", "Name", "Renewal", "Members", "Experience PMPM", "Predicted PMPM", "Trend"], rows, 3)


def write_quotes(folder: UPath, quotes: Quotes, source: str, cost_basis: str) -> None:
    folder.mkdir()
    write_parquet(folder / "members.parquet", pa.Table.from_pandas(quotes.members, preserve_index=False))
    write_csv(folder / "groups.csv", quotes.groups)
    groups = quotes.groups.sort_values(["renewal_date", "members"], ascending=[True, False])
    headlines = {
        "Groups": f"{len(groups):,}",
        "Members": f"{groups.members.sum():,}",
        "Experience PMPM": _figure(groups.allowed.sum() / (groups.member_months.sum() or float("nan")), "${:,.2f}"),
        "Predicted PMPM": f"${groups.predicted_pmpm @ groups.members / groups.members.sum():,.2f}",
    }
    note = f"Dollars are {cost_basis} amounts per member per month. Trend is predicted over experience PMPM."
    write_page(
        folder / "report.html",
        Page("Quotes", f"{source} {UNTRENDED}", headlines, [Section("Groups", note, quotes_table(groups))]),
    )

"""The quotes as files and as a page."""

import pandas as pd
import pyarrow as pa
from upath import UPath

from pricing.backtest_report import NO_SKILL
from pricing.quotes import Quotes
from runtime.page import Page, Section, Table, figure, write_page
from runtime.storage import write_csv, write_parquet
from training import PricingModel
from training.level import Level

_UNTRENDED = (
    "The published recipe prices at the training year's cost level, with no trend and no allowance for "
    "unpaid claims, so expect it to be low for a later year."
)


def cautions(model: PricingModel) -> list[str]:
    return [_UNTRENDED] * (model.calibration is None) + [NO_SKILL] * (not model.origin["has_skill"])


def trends(level: Level) -> str:
    used = [
        f"{name} {trend:+.1%} ({level.trend_source[name]})" for name, trend in level.trend.items() if level.mix[name]
    ]
    return f"Annual trend: {', '.join(used)}."


def quotes_table(groups: pd.DataFrame) -> Table:
    rows = [
        [
            group.group_id,
            "" if pd.isna(group.group_name) else group.group_name,
            str(group.renewal_date),
            f"{group.members:,}",
            *(figure(pmpm, "$,.2f") for pmpm in (group.experience_pmpm, group.actuarial_pmpm, group.predicted_pmpm)),
            "-" if pd.isna(group.low_pmpm) else f"${group.low_pmpm:,.0f} to ${group.high_pmpm:,.0f}",
            figure(group.concession_chance, ".0%"),
        ]
        for group in groups.itertuples()
    ]
    return Table(
        ["Group", "Name", "Renewal", "Members", "Experience", "Actuarial", "Predicted", "80% range", "5% under"],
        rows,
        3,
    )


def write_quotes(folder: UPath, quotes: Quotes, lead: str, cost_basis: str) -> None:
    folder.mkdir()
    write_parquet(folder / "members.parquet", pa.Table.from_pandas(quotes.members, preserve_index=False))
    write_csv(folder / "groups.csv", quotes.groups)
    groups = quotes.groups.sort_values(["renewal_date", "members"], ascending=[True, False])
    headlines = {
        "Groups": f"{len(groups):,}",
        "Members": f"{groups.members.sum():,}",
        "Experience PMPM": figure(groups.allowed.sum() / (groups.member_months.sum() or float("nan")), "$,.2f"),
        **{
            f"{name.capitalize()} PMPM": figure(groups[f"{name}_pmpm"] @ groups.members / groups.members.sum(), "$,.2f")
            for name in ("actuarial", "predicted")
        },
    }
    note = (
        f"Dollars are {cost_basis} amounts per member per month; experience is as paid by the slice date. The last "
        "column is the chance of costing under 95% of the carrier's figure, or of the actuarial rate where it "
        "gave none."
    )
    write_page(folder / "report.html", Page("Quotes", lead, headlines, [Section("Groups", note, quotes_table(groups))]))

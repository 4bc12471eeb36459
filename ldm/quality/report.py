"""The tables that a load prints, and the page that a data engineer reads after it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ldm.covers.feeds import Feed, Key
from ldm.quality.checks import CheckResult
from ldm.records.load_metadata import Covers, Load
from ldm.source.input_tables import CLAIM_TABLES
from runtime.dates import day_number
from runtime.reports.charts import BLUE, GREY, ORANGE, chart, literal
from runtime.reports.page import Page, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOLLAR_LINES = {
    "excluded": "Left out by the layout",
    "read": "Read",
    "duplicate": "less duplicates",
    "quarantined": "less quarantined",
    "denied": "less denied or pended",
    "superseded": "less replaced or voided",
    "cost": "Cost",
    "superseded_in_store": "Stored earlier, now replaced or voided",
}
TONES = {"blocked": "bad", "warning": "warn", "passed": "good", "not checked": ""}
_MARGIN_DAYS = 120


def dollars(amount: float) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.2f}"


def row_accounting(report: dict[str, Any]) -> Table:
    """Tabulate each input table's rows: read, loaded, duplicate and quarantined, and left out by the layout."""
    outcomes = ("read", "loaded", "duplicate", "quarantined", "excluded")
    rows = [
        [table, *(f"{account[each]['rows']:,}" for each in outcomes)] for table, account in report["tables"].items()
    ]
    return Table(["Table", "Rows read", "Loaded", "Duplicate", "Quarantined", "Left out by the layout"], rows)


def dollar_accounting(report: dict[str, Any]) -> Table:
    """Tabulate the way from the dollars read to cost: allowed dollars by claims table, and paid dollars in all."""
    tables = [table for table in CLAIM_TABLES if table in report["tables"]]

    def line(name: str, label: str) -> list[str]:
        allowed = [report["tables"][table][name]["allowed"] for table in tables]
        return [label, *map(dollars, [*allowed, report["claims"][name]["paid"]])]

    lines = {
        name: label
        for name, label in _DOLLAR_LINES.items()
        if name != "superseded_in_store" or report["claims"][name]["rows"]
    }
    rows = [line(*each) for each in lines.items()]
    tones = ["total" if name == "cost" else "" for name in lines]
    if report["claims"]["surcharges"]:
        surcharges = [report["tables"][table]["surcharges"] for table in tables]
        rows.append(["Surcharges among the rows loaded", *map(dollars, [*surcharges, sum(surcharges)])])
        tones.append("")
    return Table(["", *(f"Allowed: {table}" for table in tables), "Paid: all"], rows, tones=tones)


def join_accounting(report: dict[str, Any]) -> Table:
    """Tabulate how the rows fared in each of the layout's joins."""
    rows = [
        [table, join, outcome, f"{figures['rows']:,}", dollars(figures["allowed"]) if figures["allowed"] else ""]
        for table, joins in report.get("joins", {}).items()
        for join, outcomes in joins.items()
        for outcome, figures in sorted(outcomes.items(), key=lambda each: each[0].startswith("joined"))
    ]
    return Table(["Table", "Join", "Outcome", "Rows", "Allowed"], rows, 3)


def covers_table(report: dict[str, Any]) -> Table:
    """Tabulate what each table of the dump covers, and each table of the records where that differs."""
    dump, book = ([Covers(**each) for each in report.get(key, [])] for key in ("dump_covers", "covers"))
    listed = [("this dump", each) for each in dump] + [("the records", each) for each in book if each not in dump]

    def day(covers: Covers, name: str) -> str:
        return f"{getattr(covers, name) or ''}{' (stated)' * (name in covers.stated)}"

    rows = [
        [
            covers.name,
            whose,
            *(day(covers, name) for name in ("served_from", "served_to", "paid_from", "paid_to")),
            covers.start_cut,
            covers.end_cut,
        ]
        for whose, covers in listed
    ]
    header = ["Table", "In", "Served from", "Served to", "Paid from", "Paid to", "Start cut by", "End cut by"]
    return Table(header, rows, len(header))


def result_of(check: CheckResult) -> str:
    if check.failed:
        return "blocked" if check.level == "blocking" else "warning"
    return "passed" if check.passed else "not checked"


def load_page(report: dict[str, Any], checked: list[CheckResult], load: Load, feeds: Mapping[Key, Feed]) -> Page:
    """Build the page of a load's findings, counts, dates and charts. `feeds` are the dump's tables."""
    results = sorted(((result_of(check), check) for check in checked), key=lambda each: list(TONES).index(each[0]))
    failed = [(result, check) for result, check in results if check.failed]
    blocked = any(result == "blocked" for result, _ in failed)
    sections = []
    if failed:
        rows = [[result, check.name, check.message] for result, check in failed]
        table = Table(
            ["Result", "Check", "What is wrong, and what to do"], rows, 3, [TONES[each] for each, _ in failed]
        )
        sections.append(Section("To look at", table=table))
    sections += [Section("Rows", table=row_accounting(report)), Section("Dollars", table=dollar_accounting(report))]
    sections += [_covers_section(report, feeds), *_row_sections(report)]
    rows = [[result, check.name, check.expected, check.found] for result, check in results]
    table = Table(["Result", "Check", "Expected", "Found"], rows, 4, [TONES[result] for result, _ in results])
    sections.append(Section("Checks", table=table))
    if load.months:
        sections.append(_by_month(pd.DataFrame(load.months)))
    run = [check for check in checked if check.passed is not None]
    return Page(
        "Load refused" if blocked else "Load checks",
        "A blocking check failed, so the records were not changed." if blocked else "The dump was loaded.",
        {
            "Patients": f"{report['patients']['all']:,}",
            "Served": f"{report['history_start']} to {report['data_end']}",
            "Paid to": str(report["paid_to"]),
            "Checks passed": f"{len(run) - len(failed)} of {len(run)}",
        },
        sections,
    )


def _row_sections(report: dict[str, Any]) -> list[Section]:
    quarantined = [
        [table, reason, f"{figures['rows']:,}", dollars(figures["allowed"])]
        for table, account in report["tables"].items()
        for reason, figures in account["quarantined_by_reason"].items()
    ]
    withdrawn = [[each["table"], each["month"], *_withdrawn_figures(each)] for each in report["withdrawn"]]
    notes = [
        [table, note, f"{rows:,}"]
        for table, account in report["tables"].items()
        for note, rows in (account["notes"] | {"outside coverage": account["outside_coverage"]["rows"]}).items()
        if rows
    ]
    sections = [
        Section(
            "Quarantined",
            "The quarantine folder gives each row's file and line.",
            Table(["Table", "Reason", "Rows", "Allowed"], quarantined, 2),
        ),
        Section(
            "Withdrawn from the stored records",
            "What this dump has nothing in place of. Nothing that it adds is set against this.",
            Table(["Table", "Month", "Rows or member months", "Of those stored", "Allowed"], withdrawn, 2),
        ),
        Section("Joins", table=join_accounting(report)),
        Section("Odd rows that were loaded", table=Table(["Table", "What", "Rows"], notes, 2)),
    ]
    return [section for section in sections if section.table and section.table.rows]


def _withdrawn_figures(month: dict[str, Any]) -> Sequence[str]:
    unit = "member months" if month["table"] == "eligibility" else "rows"
    allowed = dollars(month["withdrawn allowed"]) if month["table"] in CLAIM_TABLES else ""
    return f"{month[f'withdrawn {unit}']:,.0f}", f"{month[f'stored {unit}']:,.0f}", allowed


def _covers_section(report: dict[str, Any], feeds: Mapping[Key, Feed]) -> Section:
    charts = [(f"Rows a day of {feed.covers.name}", _rows_a_day(feed)) for feed in feeds.values()]
    text = (
        "Outside these dates a table's cost is unknown, and prices use only the dates that every claims table covers. "
        "If they are wrong, state the right ones in source.covers."
    )
    return Section("What each table covers", text, covers_table(report), charts)


def _rows_a_day(feed: Feed) -> "Figure":
    covers = feed.covers
    figure, axes = chart(literal(f"{covers.name}: rows a day, over seven days"), height=2.4)
    first, last = day_number(covers.served_from), day_number(covers.paid_to or covers.served_to)
    days = np.arange(first - _MARGIN_DAYS, last + _MARGIN_DAYS + 1)
    dates = days.astype("datetime64[D]")
    # Matplotlib counts days from 1970 too.
    axes.axvspan(first, day_number(covers.served_to), color=BLUE, alpha=0.08, linewidth=0, label="services covered")
    for name, rows, colour in (("served", feed.served, BLUE), ("paid", feed.paid, ORANGE)):
        if rows.total:
            weekly = np.convolve(rows.between(days[0], days[-1]), np.full(7, 1 / 7), "same")
            axes.plot(dates, weekly, color=colour, linewidth=1, label=name)
    if covers.paid_to:
        axes.axvline(last, color=GREY, linestyle="--", linewidth=1, label="paid to")
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    figure.autofmt_xdate()
    return figure


def _by_month(book: pd.DataFrame) -> Section:
    months = book.month.to_numpy("datetime64[M]").astype("datetime64[D]")
    charts = []
    series = {
        "Members at month end": book.members,
        "Allowed dollars a member": book.allowed / book.members.where(book.members > 0),
    }
    for title, values in series.items():
        figure, axes = chart(title, height=3)
        axes.bar(months, values, width=24)
        figure.autofmt_xdate()
        charts.append((title, figure))
    return Section(
        "The book by month of service", "The last months are low until their claims are paid.", charts=charts
    )

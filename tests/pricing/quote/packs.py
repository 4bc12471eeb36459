"""The shared book's quotes, rebuilt from their files, and ways to read a pack."""

import io
import re
from dataclasses import replace

import pandas as pd
import pypdf

from features.matrix.stored import open_matrices
from pricing import QuoteSettings
from pricing.quote.make import Quotes
from pricing.quote.report import pack_page
from runtime.reports.page import write_page
from runtime.storage import locate
from runtime.workspace import Workspace
from training import TrendSettings
from training.trend.estimate import basis_of


def stored_quotes(work):
    """The quotes without their premiums, exhibit or monthly cost."""
    frames = [pd.read_parquet(work / "quotes" / f"{name}.parquet") for name in ("members", "groups", "drivers")]
    months = pd.DataFrame({"group_id": ["none"], "month": [0], "cost": [0.0], "member_months": [0.0]})
    return Quotes(*frames, months, {}, basis_of(open_matrices(Workspace(work)), TrendSettings()))


def renamed(quotes, names):
    """A copy of the first group that has a light, under each name."""
    first = quotes.groups[quotes.groups.light != ""].iloc[[0] * len(names)]
    steps = quotes.drivers[quotes.drivers.group_id == first.group_id.iloc[0]].drop(columns="group_id")
    drivers = pd.DataFrame({"group_id": names}).merge(steps, how="cross")
    groups = first.assign(group_id=names, group_name=names).reset_index(drop=True)
    return replace(quotes, groups=groups, drivers=drivers)


def written(folder, quotes):
    write_page(locate(folder / "page.html"), pack_page(quotes, QuoteSettings(), "", 12))
    return folder / "page.html"


def show(page, kind, group):
    """Open a group's page or its employer's sheet, and return its text."""
    page.evaluate(
        "hash => new Promise(done => { addEventListener('hashchange', done, {once: true}); location.hash = hash })",
        f"{kind}={group}",
    )
    return page.locator(".sheet").text_content()


def rows_of(page, table):
    return page.eval_on_selector_all(
        f"{table} tbody tr", "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def figures(cells):
    """The cells that are numbers, with percentages as shares."""
    found = [cell for cell in cells if re.fullmatch(r"[-+]?\$?[\d,.]+%?", cell)]
    return [float(re.sub(r"[$,%]", "", cell)) / (100 if "%" in cell else 1) for cell in found]


def printed_pages(page):
    return [each.extract_text() for each in pypdf.PdfReader(io.BytesIO(page.pdf())).pages]

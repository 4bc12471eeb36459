import io
import json
from dataclasses import replace
from datetime import date

import pandas as pd
import pypdf
import pytest

from features.matrix.stored import open_matrices
from pricing import ActuarialSettings
from pricing.forecast import NO_SKILL, Method
from pricing.memorandum.data import lag_triangle
from pricing.memorandum.outlook import outlook_of
from pricing.memorandum.page import Evidence, memorandum_page
from runtime.dates import months_of
from runtime.storage import locate
from runtime.tracking import TrackingSettings, connected
from runtime.workspace import Workspace
from tests.pages import watched
from tests.pricing.actuarial.test_rate import LEVEL
from training import TrainSettings, TrendSettings
from training.registry import load_registered
from training.trend.estimate import basis_of

METHOD = Method(TrainSettings(), ActuarialSettings(), {})


@pytest.fixture(scope="module")
def trained(priced_book):
    work = priced_book.parent / "work"
    with connected(TrackingSettings(), locate(work)) as client:
        return load_registered(client, "claimsmith", None)[0], open_matrices(Workspace(work))


def test_the_triangle_is_cumulative_stops_at_the_last_whole_month_and_completes_the_rest():
    july = int(months_of(date(2024, 7, 1)))
    payments = pd.DataFrame(
        [(july, 0, 4000.0), (july, 1, 6000.0), (july + 1, 0, 8800.0)], columns=["month", "lag", "cost"]
    )
    table = lag_triangle(payments, pd.Series({july: 100.0, july + 1: 200.0}), july + 2.0, LEVEL, "medical")
    assert [[cell for cell in row if cell] for row in table.rows[:2]] == [
        ["2024-07", "100", "40.00", "100.00", "100.00", "100.00"],
        ["2024-08", "200", "44.00", "44.00", "110.00"],
    ]


def test_the_sensitivities_start_from_the_quotes_and_move_as_their_arithmetic_says(trained, priced_book):
    model, matrices = trained
    basis, folder = basis_of(matrices, TrendSettings()), priced_book.parent / "work" / "quotes"
    outlook = outlook_of(model, matrices, basis, METHOD)
    quoted = json.loads((folder / "_manifest.json").read_text())
    assert outlook.drifts.book.measured == pytest.approx(quoted["drift"]["book"]["measured"])
    assert outlook.members == pd.read_csv(folder / "groups.csv").members.sum()
    trend, unpaid, pooling, credibility, *_ = outlook.sensitivities
    # Every figure in a price is trended for 12 to 17 months.
    a_year = 1 + 0.01 / basis.book.growth(12)
    assert a_year - 1.0002 < trend.lowest <= trend.price <= trend.highest < a_year**1.5 - 1
    assert trend.annual_dollars == pytest.approx(trend.price * outlook.annual_cost)
    paid = 1 / pd.read_csv(folder / "exhibit.csv").completion_factor.median()
    assert unpaid.price == pytest.approx(0.1 * (1 - paid) / paid, rel=0.25)
    assert pooling.lowest < 0 < pooling.highest and credibility.lowest < 0 < credibility.highest


def test_the_run_keeps_the_memorandum_and_it_prints_every_part(browser, priced_book, tmp_path):
    work = priced_book.parent / "work"
    file = work / "backtest" / "memorandum.html"
    with connected(TrackingSettings(), locate(work)) as client:
        run = client.get_model_version_by_alias("claimsmith", "champion").run_id
        client.download_artifacts(run, file.name, str(tmp_path))
    assert (tmp_path / file.name).read_bytes() == file.read_bytes()
    with watched(browser, file) as page:
        text = " ".join(" ".join(each.extract_text() for each in pypdf.PdfReader(io.BytesIO(page.pdf())).pages).split())
        titles = " | ".join(page.locator("h2").all_inner_texts()).lower()
        shown = page.inner_text("body")
    parts = "purpose, checks, triangle, trend, drift, assumptions, back-test, concession, spread of cost, age and sex"
    assert [part for part in [*parts.split(", "), "sensitivities", "limits"] if part not in titles] == []
    assert "models:/claimsmith/1" in text and "claims compliance with no standard" in text
    assert not [group for group in pd.read_csv(work / "backtest" / "groups.csv").group_id if group in shown]


def test_what_speaks_against_the_model_comes_first_and_what_could_point_to_a_person_stays_out(trained, priced_book):
    work = priced_book.parent / "work"
    metrics, report = (json.loads((work / name).read_text()) for name in ("backtest/metrics.json", "load/report.json"))
    metrics["skill"]["has_skill"] = False
    report["checks"][-1] |= {"name": "Ids are sound", "passed": False, "found": "M007", "message": "See M007."}
    (model, matrices), method = trained, replace(METHOD, trend=TrendSettings(medical=0.123))
    # With no group due there is nothing to vary, and the page must say so.
    matrices = replace(matrices, manifest=matrices.manifest.model_copy(update={"rows": {"train": 1}}))
    page = memorandum_page(model, matrices, method, Evidence(metrics, {}, report))
    first = [row[0] for row in page.sections[0].table.rows]
    assert first[0] == NO_SKILL and 'The load did not pass the check "Ids are sound".' in first
    assert "M007" not in repr(page) and "+12.3% (given)" in repr(page) and "Not computed. No group" in repr(page)

"""A flat book costs the same every month, so however its feed is cut, its price is known."""

from datetime import date, timedelta
from functools import cache

import pandas as pd
import pytest
from dateutil.relativedelta import relativedelta

from features import Periods
from features.build import monthly_sums, monthly_tables
from features.cohorts.experience import group_figures
from features.cohorts.schedule import DataRange
from features.cohorts.selection import select_cohort
from features.cohorts.slices import plan_build
from features.settings import FeatureSettings
from features.timeline.record_batch import RecordBatchArrays
from pricing import ActuarialSettings
from pricing.actuarial.fit_rate import fit_rating
from runtime.dates import day_number
from tests.dumps import claim, load, span, write_config, write_dump
from tests.feeds import FIRST, cut
from training import TrendSettings
from training.trend.estimate import estimate_basis

PEOPLE, GROUP_SIZE, PERIODS = 180, 15, Periods()
LAGS = (5, 12, 19, 26, 33, 40, 47, 8, 15, 22, 29)
EVERYONE = [span(f"m{number}", "2019-01-01", group=f"G{number // GROUP_SIZE:02}") for number in range(PEOPLE)]
YOUNG = [span(f"y{number}", "2024-07-01", group="YOUNG") for number in range(30)]


@cache
def flat_rows(people=PEOPLE, prefix="m", since=FIRST):
    """Each member's two claims a month, which are 50, 100 or 150 dollars each by the member: 200 PMPM."""
    rows = []
    for month in (since + relativedelta(months=count) for count in range(36)):
        days = (month + relativedelta(months=1) - month).days
        for number in range(2 * people):
            # Every group has the same days and lags.
            group, turn = divmod(number, 2 * GROUP_SIZE)
            served, person = month + timedelta(turn * days // (2 * GROUP_SIZE)), group * GROUP_SIZE + turn % GROUP_SIZE
            paid = served + timedelta(LAGS[turn % len(LAGS)])
            rows.append(claim(f"{prefix}{month}-{number}", f"{prefix}{person}", served, paid, 50 + person % 3 * 50))
    return rows


def fills(rows):
    """A $10 fill beside each claim, paid within days: 20 PMPM."""
    return [
        {"claim_id": f"r{row['claim_id']}", "person_id": row["person_id"], "ndc_code": f"{number:011}"}
        | {"dispensing_date": row["claim_start_date"], "paid_date": row["claim_start_date"] + timedelta(number % 5)}
        | {"allowed_amount": 10}
        for number, row in enumerate(rows)
    ]


def to(day, **more):
    return cut(flat_rows(), paid_to=day, **more)


def young_book():
    return {
        "eligibility": EVERYONE + YOUNG,
        "medical_claim": to("2024-09-30") + cut(flat_rows(30, "y", date(2024, 7, 1)), paid_to="2024-09-30"),
    }


FEEDS = {
    "extract ends mid-month": lambda: ({"medical_claim": to("2024-09-15")}, None, 200),
    "three months of run-out": lambda: ({"medical_claim": to("2024-09-30", served_to="2024-06-30")}, None, 200),
    "six months of run-out": lambda: ({"medical_claim": to("2024-12-31", served_to="2024-06-30")}, None, 200),
    "renewal on the 15th": lambda: ({"medical_claim": to("2024-09-30")}, date(2025, 1, 15), 200),
    "no paid dates": lambda: ({"medical_claim": [row | {"paid_date": ""} for row in to("2024-09-30")]}, None, 200),
    "a stray paid date": lambda: (
        {"medical_claim": [*to("2024-08-31"), claim("x", "m1", "2024-08-20", "2024-10-03")]},
        None,
        200,
    ),
    "pharmacy a month behind": lambda: (
        {"medical_claim": to("2024-09-30"), "pharmacy_claim": cut(fills(flat_rows()), paid_to="2024-08-31")},
        None,
        220,
    ),
    "tables start apart": lambda: (
        {
            "medical_claim": to("2024-09-30", served_from="2022-03-01"),
            "pharmacy_claim": cut(fills(flat_rows()), paid_to="2024-09-30"),
        },
        None,
        220,
    ),
    "a young group": lambda: (young_book(), None, 200),
}


@pytest.mark.parametrize("feed", FEEDS)
def test_every_groups_rates_are_within_1_percent(feed):
    tables, renewal, right = FEEDS[feed]()
    loaded = load(**{"eligibility": EVERYONE} | tables)
    data = DataRange(loaded.load.history_start, loaded.load.data_end, loaded.groups, loaded.load.paid_to)
    plan = plan_build(data, PERIODS, None, renewal, lambda months: FeatureSettings().spec(months, None, "allowed"))
    history = RecordBatchArrays(loaded.records)
    payments, months = monthly_tables(plan=plan, **monthly_sums(history, plan))
    months["weighted"] = months.member_months
    basis = estimate_basis(payments, months, plan.known_by, plan.paid_by, TrendSettings())

    def census_and_groups(name, outcomes_by=None):
        cohort = select_cohort(history, plan.schedules[name], outcomes_by)
        groups = group_figures([cohort.groups], plan.schedules[name])
        return cohort.census.to_pandas(), groups.assign(split="train", state=None, industry_code=None)

    trained = census_and_groups("train", day_number(plan.outcomes_by))
    rating = fit_rating(*trained, PERIODS, basis, plan.outcomes_by, ActuarialSettings(), {})
    rates = rating.rates(*census_and_groups("quote"), PERIODS, basis)
    assert basis.book.trend["medical"] == pytest.approx(0, abs=0.003)
    assert rates.actuarial_pmpm.tolist() == pytest.approx([right] * len(rates), rel=0.01)
    own = rates.last_year_pmpm
    assert [own.mean(), own.get("YOUNG", right)] == pytest.approx([right, right], rel=0.01)


@pytest.mark.slow
def test_the_model_prices_a_young_group_and_a_renewal_on_the_15th_and_follows_the_settings(claimsmith, tmp_path):
    sections = {"features": {"families": ["cost", "coverage", "monthly"]}, "quote": {"renewal_date": "2025-01-15"}}
    config = write_config(tmp_path, write_dump(tmp_path / "dump", **young_book()), sections=sections)

    def quotes(*arguments):
        claimsmith(*arguments)
        return pd.read_csv(tmp_path / "work" / "quotes" / "groups.csv", index_col="group_id")

    before = quotes("run", config)
    for name in ("predicted_pmpm", "actuarial_pmpm"):
        assert before[name].tolist() == pytest.approx([200] * len(before), rel=0.01)
    assert (before.high_pmpm / before.low_pmpm > 1.05).all()

    (tmp_path / "benefit.csv").write_text("group_id,factor\nG00,0.7\n")
    changes = ["actuarial.benefit=benefit.csv", "trend.fee_changes=[{date: 2024-12-01, medical: 0.1}]"]
    after = quotes("quote", config, *(word for change in changes for word in ("--set", change)))
    for name in ("predicted_pmpm", "actuarial_pmpm", "high_pmpm"):
        assert (after[name] / before[name])[["G00", "G01"]].tolist() == pytest.approx([0.77, 1.1], abs=1e-3)
    drivers = pd.read_csv(tmp_path / "work" / "quotes" / "drivers.csv").set_index(["group_id", "driver"]).pmpm
    assert drivers["G00", "Change of benefits"] == pytest.approx(-0.3 * 220, rel=0.01)
    assert "fees change on 2024-12-01: medical +10.0%" in (tmp_path / "work" / "quotes" / "report.html").read_text()

import json
from datetime import date

import pandas as pd
import pyarrow as pa
import pytest

from features import Periods
from features.cohorts.schedule import Schedule
from features.timeline.record_batch import RecordBatchArrays
from pricing import QuoteSettings
from pricing.quote.columns import FORECAST_COLUMNS
from pricing.quote.small_groups import may_be_community_rated, small_group_note, with_community_rating, with_funding
from pricing.quote.subscribers import count_subscribers, fewest_subscribers
from tests.dumps import claim, load, span

QUOTED = dict.fromkeys([*FORECAST_COLUMNS, "carrier_trend"], 1.0) | {
    "group_id": "g",
    "status": "priced",
    "reason": "",
    "do_not_quote": False,
}


def listing(funding, employees):
    return pa.table(
        {
            "group_id": ["g"],
            "funding": pa.array([funding], pa.string()),
            "employees": pa.array([employees], pa.float64()),
        }
    )


def rated(funding, employees, state="TX", renewal=date(2025, 1, 1), subscribers=10, **settings):
    groups = pd.DataFrame([QUOTED | {"state": state, "renewal_date": renewal}])
    listed, counted = listing(funding, employees), pd.Series({"g": subscribers})
    return with_community_rating(with_funding(groups, listed, counted, QuoteSettings(**settings)))


@pytest.mark.parametrize(
    ("case", "small"),
    [
        (("insured", 50), True),
        (("insured", 51), False),
        (("Fully-Insured", 100, "CA"), True),
        (("FI", 100, "new york"), True),
        (("insured", 101, "VT"), False),
        (("insured", 80, "CO", date(2025, 12, 1)), True),
        (("insured", 80, "CO", date(2026, 1, 1)), False),
        (("Self-Insured", 5), False),
        (("ASO", 5), False),
        (("Level Funded", 5), False),
        (("insured", None, "TX", date(2025, 1, 1), 50), True),
        (("insured", None, "TX", date(2025, 1, 1), 51), False),
        (("insured", 0, "TX", date(2025, 1, 1), 400), False),
    ],
)
def test_an_insured_group_within_its_states_limit_is_community_rated(case, small):
    groups = rated(*case)
    assert (groups.status[0] == "community_rated", groups.predicted_pmpm.isna()[0]) == (small, small)
    assert small_group_note(groups) is None


def test_the_config_sets_a_states_limit():
    assert rated("insured", 80, "Texas", small_group_limits={"tx": 100}).status[0] == "community_rated"
    assert rated("insured", 80, "CA", small_group_limits={"CA": 50}).status[0] == "priced"
    with pytest.raises(ValueError, match='got "XX"'):
        QuoteSettings(small_group_limits={"XX": 50})


def test_a_price_that_may_be_unlawful_is_noted():
    assert "not given for 1 group" in small_group_note(rated(None, None))
    assert '"Plan B" is not understood' in small_group_note(rated("Plan B", 20))
    assert "state is not known for 1 group" in small_group_note(rated("insured", 80, None))
    assert small_group_note(rated(None, 51)) is None


def test_a_challengers_prices_leave_out_whatever_may_be_small():
    groups = pd.DataFrame({"group_id": ["g"], "state": "TX", "renewal_date": date(2025, 1, 1)})
    found = [
        may_be_community_rated(groups.assign(members=members), listing("insured", None), QuoteSettings())
        for members in (200, 201)
    ]
    assert found == [{"g"}, set()]


def test_a_snapshot_without_the_columns_keeps_the_stored_funding():
    tables = {"eligibility": [span()], "medical_claim": [claim()]}
    first = load(groups=[{"group_id": "g", "funding": "Insured", "employees": "12"}], **tables)
    second = load(first, groups=[{"group_id": "a", "state": "NY"}, {"group_id": "g", "state": "TX"}], **tables)
    third = load(second, groups=[{"group_id": "g", "funding": "ASO"}], **tables)
    found = [each.groups.select(["funding", "employees"]).to_pydict() for each in (second, third)]
    assert found == [{"funding": [None, funding], "employees": [None, 12]} for funding in ("Insured", "ASO")]


def test_other_names_are_read_and_a_size_band_does_not_lose_the_funding():
    rows = [
        {"group_id": name, "Funding Type": "FI", "Employee Count": size} for name, size in [("a", "7"), ("g", "<50")]
    ]
    groups = load(groups=rows, eligibility=[span()], medical_claim=[claim()]).groups
    assert groups.select(["funding", "employees"]).to_pydict() == {"funding": ["FI", "FI"], "employees": [7, None]}


def test_a_table_of_groups_from_release_1_gives_no_funding():
    groups = pd.DataFrame([QUOTED | {"state": None, "renewal_date": date(2025, 1, 1)}])
    found = with_funding(groups, pa.table({"group_id": ["g"]}), pd.Series({"g": 9}), QuoteSettings())
    assert "not given for 1 group" in small_group_note(with_community_rating(found))


def test_no_file_gives_a_community_rated_group_a_rate_and_the_counts_still_add_up(priced_book):
    folder = priced_book.parent / "work" / "quotes"
    listed = pd.read_csv(priced_book.parent / "dump" / "groups.csv").dropna(subset="carrier_members")
    small = set(listed.query("funding == 'insured' and employees <= 50").group_id)
    groups = pd.read_csv(folder / "groups.csv").query("status == 'community_rated'")
    assert set(groups.group_id) == small and small
    rates = groups.filter(regex="_pmpm|trend|light|concession|credibility").drop(columns="experience_pmpm")
    assert rates.isna().all(axis=None)
    assert not small & set(pd.read_parquet(folder / "members.parquet").group_id)
    for file in set(folder.glob("*.csv")) - {folder / "groups.csv"}:
        rows = pd.read_csv(file)
        assert rows[rows.group_id.isin(small)].filter(regex="pmpm|dollars|change|^action").isna().all(axis=None), file
    for lines in json.loads((folder / "reconciliation.json").read_text()).values():
        total = lines[0][1]
        for name, amount in lines[1:]:
            if name.startswith(("Less", "Plus")):
                total += amount
            else:
                assert total == pytest.approx(amount, abs=0.01), name


@pytest.mark.parametrize(
    ("relations", "fewest"), [(["Self"] * 2 + ["child"] * 10, 2), ([""] * 12, 3), (["18"] * 12, 12)]
)
def test_subscribers_are_counted_on_the_slice_date_or_bounded_by_the_members(relations, fewest):
    people = [span(f"p{at}", subscriber_relation=relation) for at, relation in enumerate(relations)]
    gone = span("gone", end="2022-12-31", subscriber_relation="self")
    history = RecordBatchArrays(load(eligibility=[*people, gone], medical_claim=[claim(person="p0")]).records)
    counts = count_subscribers(history, Schedule(Periods(), by_group={"g": date(2024, 1, 1)}), empty=())
    assert fewest_subscribers(counts).to_dict() == {"g": fewest}

import pandas as pd
import pytest

from tests.dumps import contents
from tests.synthetic.conftest import Book


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    folder = tmp_path_factory.mktemp("renewals")
    return Book(folder / "plain", 1000, 3, months=1), Book(folder / "dump", 1000, 3, months=1, renewals=folder)


def test_the_renewal_files_change_only_the_groups_table_and_add_a_census(books):
    plain, full = (contents(book.folder) for book in books)
    assert {name for name in full if full[name] != plain.get(name)} == {"groups.csv", "eligibility/part-00899.csv"}
    before, after = (book.table("groups").set_index("group_id") for book in books)
    assert "funding" not in before and len(after) == len(before) + 1
    assert len(before.compare(after.loc[before.index, before.columns])) == 1


def test_the_contracts_are_the_subscribers_and_the_rates_cover_the_claims(books):
    book = books[1]
    groups = book.table("groups").dropna(subset="carrier_trend").set_index("group_id")
    spans = book.table("eligibility")
    rates = pd.read_csv(book.folder.parent / "rates.csv")
    assert set(zip(rates.group_id, rates.plan, strict=True)) <= set(zip(spans.group_id, spans.plan, strict=True))
    assert set(rates.plan) | set(rates.renewal_plan.dropna()) <= set(pd.read_csv(book.folder.parent / "plans.csv").plan)
    day = pd.Timestamp("2024-08-31")
    january = groups.index[groups.renewal_date == "2025-01-01"]
    covered = spans[spans.group_id.isin(january) & ~(spans.enrollment_end_date < day)]
    sold = rates[rates.group_id.isin(january)]
    subscribers = covered[covered.subscriber_relation == "self"].group_id.value_counts()
    assert sold.groupby("group_id").contracts.sum().to_dict() == subscribers.to_dict() and len(subscribers)
    assert (groups.employees.astype(int)[january] >= subscribers[january]).all()
    with_spouse = sold.contracts[sold.tier.isin(["employee_spouse", "family"])].sum()
    assert with_spouse == pytest.approx((covered.subscriber_relation == "spouse").sum(), abs=1)
    assert 350 < sold.contracts @ sold.current_rate / len(covered) < 750

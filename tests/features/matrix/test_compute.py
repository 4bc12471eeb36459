from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from features import FeatureSettings
from features.matrix.compute import compute_features
from features.on_demand import features_on
from features.timeline.point_in_time import FeatureSpec, views
from features.timeline.record_batch import RecordBatchArrays
from ldm.records.schema import RECORD
from runtime.dates import day_number
from tests.dumps import claim, load, span
from tests.features.histories import PEOPLE, days, expected_features, fills, known, labs, medical_claims, spans

WINDOWS = ("3m", "6m", "12m", "all")
BASIC = FeatureSpec(WINDOWS, ("count", "cost", "coverage"))
EVERYTHING = FeatureSettings().spec(None, None, "allowed")


@settings(max_examples=120)
@given(spans(), medical_claims(), days)
def test_the_kernel_equals_a_brute_force_count(eligibility, claims, slice_date):
    found = features_on(load(eligibility=eligibility, medical_claim=claims).records, slice_date, BASIC)
    for person in PEOPLE:
        assert found[person] == pytest.approx(expected_features(eligibility, claims, person, slice_date, WINDOWS))


@settings(max_examples=80)
@given(spans(), medical_claims(), fills(), labs(), days)
def test_rows_served_or_paid_after_the_slice_date_change_no_feature(eligibility, claims, pharmacy, results, slice_date):
    anchor = [claim("anchor", served=date(2021, 1, 1), paid="")]
    past = anchor + [row for row in claims if known(row, slice_date)]
    # On the slice date, no later end of coverage had happened either.
    open_then = [
        row | {"enrollment_end_date": ""} if (row["enrollment_end_date"] or slice_date) >= slice_date else row
        for row in eligibility
    ]
    then = load(
        eligibility=open_then,
        medical_claim=past,
        pharmacy_claim=[row for row in pharmacy if row["paid_date"] <= slice_date],
        lab_result=[row for row in results if row["result_datetime"] <= slice_date],
    ).records
    now = load(
        eligibility=[*eligibility, span("a", slice_date + timedelta(1), group="later")],
        medical_claim=anchor + claims,
        pharmacy_claim=pharmacy,
        lab_result=results,
    ).records
    before, after = (features_on(records, slice_date, EVERYTHING) for records in (then, now))
    for person in PEOPLE:
        assert after[person] == pytest.approx(before[person], rel=1e-12)


@settings(max_examples=25)
@given(spans(), medical_claims(), st.lists(st.tuples(st.integers(0, 2), days), min_size=1, max_size=6))
def test_each_row_is_cut_at_its_own_date(eligibility, claims, requests):
    history = RecordBatchArrays(load(eligibility=eligibility, medical_claim=claims).records)
    members, dates = np.array([member for member, _ in requests]), np.array([day_number(day) for _, day in requests])
    found = {}
    for positions, view in views(history, members, dates, BASIC):
        features = compute_features(view, np.float64)
        found |= {position: features.of_row(row) for row, position in enumerate(positions)}
    for position, (member, day) in enumerate(requests):
        assert found[position] == pytest.approx(expected_features(eligibility, claims, PEOPLE[member], day, WINDOWS))


@settings(max_examples=30)
@given(spans(), medical_claims(), fills(), labs(), days)
def test_codes_count_the_same_in_records_that_are_not_in_date_order(eligibility, claims, pharmacy, results, slice_date):
    records = load(eligibility=eligibility, medical_claim=claims, pharmacy_claim=pharmacy, lab_result=results).records
    backwards = [row | {name: row[name][::-1] for name in ("claims", "terms")} for row in records.to_pylist()]
    found = features_on(pa.Table.from_pylist(backwards, records.schema), slice_date, EVERYTHING)
    for person, expected in features_on(records, slice_date, EVERYTHING).items():
        assert found[person] == pytest.approx(expected, rel=1e-12)


def test_a_reversal_leaves_another_members_line_of_the_same_id():
    rows = [claim(diagnosis_code_1="I10"), claim(diagnosis_code_1="I10", allowed=-100, paid="2023-08-01")]
    (reversed_,) = load(medical_claim=rows).records.to_pylist()
    charge_alone = reversed_ | {"MBR": "b", "claims": reversed_["claims"][:1]}
    found = features_on(pa.Table.from_pylist([reversed_, charge_alone], RECORD), date(2023, 8, 31), BASIC)
    assert ["count/ICD10/I10/3m" in found[person] for person in "ab"] == [False, True]


def test_all_stops_at_the_lookback():
    records = load(
        medical_claim=[claim("old", served="2022-02-28", allowed=1), claim("new", served="2022-03-01", allowed=2)]
    ).records
    assert features_on(records, date(2023, 8, 31), FeatureSpec(WINDOWS, ("cost",), 18))["a"]["cost/total/all"] == 2


def test_cents_survive_32_bit_storage():
    rows = [claim(f"c{number}", allowed=131_071.99) for number in range(100)]
    assert (
        features_on(load(medical_claim=rows).records, date(2023, 8, 31), BASIC)["a"]["cost/total/3m"] == 13_107_199.00
    )


def test_the_paid_basis_counts_paid_dollars():
    records = load(medical_claim=[claim(allowed=100, paid_amount=80)]).records
    assert (
        features_on(records, date(2023, 8, 31), FeatureSpec(WINDOWS, ("cost",), cost_basis="paid"))["a"][
            "cost/total/3m"
        ]
        == 80
    )


@pytest.mark.parametrize(("day", "age"), [(date(2023, 5, 16), 42), (date(2023, 5, 17), 43)])
def test_age_and_sex(day, age):
    records = load(eligibility=[span(), span("b", gender="", birth_date="")], medical_claim=[claim()]).records
    assert features_on(records, day, FeatureSpec(WINDOWS, ("demographic",))) == {
        "a": {"demographic/age/now": age, "demographic/female/now": 1},
        "b": {"demographic/age_unknown/now": 1},
    }

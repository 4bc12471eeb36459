import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from features import FeatureSettings
from pricing.drivers.amounts import in_cents
from pricing.drivers.labels import driver_labels
from pricing.drivers.suppression import DriverTree
from tests.synthetic.brute_force import read_rows, standing_rows

PATHS = [
    ("Leukemia", "Tumors, other", "Other"),
    ("Moles", "Tumors, other", "Other"),
    ("Lymphoma", "Tumors, other", "Other"),
    ("Tumors, other", "Other"),
    ("Age",),
]


def folded(carriers, least=3):
    """One group, in which the features are worth 1, 10, 100 and so on."""
    tree, has, dollars = DriverTree.of(PATHS), np.zeros((9, len(PATHS))), np.zeros((1, 6))
    for feature, members in enumerate(carriers):
        has[members, feature] = 1
        dollars[0, tree.of_feature[feature]] = 10**feature
    result = tree.suppress_small_cells(dollars, np.zeros(9, int), tree.carried(sparse.csr_matrix(has)), least)[0]
    return {label: pmpm for label, pmpm in zip(tree.labels, result, strict=True) if pmpm > 0}


def test_a_rare_driver_is_not_left_alone_under_a_heading_that_many_others_carry():
    assert folded([[0], [1, 2, 3], [], [0, 1, 2, 3], []]) == {"Moles": 10, "Other": 1101, "Age": 10000}


def test_a_wider_driver_counts_each_member_once():
    assert folded([[0, 1], [0], [1], [0, 1], []]) == {"Other": 1111, "Age": 10000}
    assert folded([[0, 1], [0], [2], [0, 1, 2], []]) == {"Tumors, other": 1111, "Age": 10000}
    assert folded([[0], [1], [2], [0, 1, 2], []], least=1)["Leukemia"] == 1


def shown(dollars_by_member, members=20):
    """The drivers of one group whose first members have leukemia, at these dollars."""
    tree, has = DriverTree.of(PATHS), np.zeros((members, 6))
    has[: len(dollars_by_member), tree.labels.index("Leukemia")] = dollars_by_member
    result = tree.suppress_small_cells(has.sum(axis=0)[None], np.zeros(members, int), sparse.csr_matrix(has), 5, 300)
    return {label for label, pmpm in zip(tree.labels, result[0], strict=True) if not np.isnan(pmpm)} - {"Age", "Other"}


def test_a_condition_that_nobody_has_looks_the_same_as_one_that_a_few_have():
    assert shown([]) == shown([900]) == shown([900] * 4) == set()
    assert shown([900] * 5) == {"Leukemia"}


def test_a_condition_is_not_named_where_one_or_two_costly_members_are_most_of_it_or_the_group_is_tiny():
    assert shown([9000, 10, 10, 10, 10]) == shown([4000, 4000, 100, 10, 10]) == set()
    assert shown([90, 1, 1, 1, 1]) == {"Leukemia"}
    assert shown([900] * 5, members=9) == set()


def test_no_driver_is_a_bare_code():
    names = ["lab/LOINC/718-7/low/3m", "count/LOINC/99999-9/3m", "count/NDC/12345678901/3m", "count/SNOMED/44054006/3m"]
    labels = [path[0] for path in driver_labels(names, FeatureSettings().spec(None, None, "allowed").catalogue)]
    assert labels == ["Blood count results", "Other lab results", "Other drugs", "Other health history"]


def test_windows_codes_and_groupers_of_one_condition_are_one_driver():
    diabetes = ["ICD10/E119/3m", "ICD10/E1122/all", "ICD9/25000/6m", "ICD3/E11/12m", "CMSHCC/38/12m", "CCSR/END003/3m"]
    names = [f"count/{name}" for name in diabetes] + ["recency/CCSR/END002/now", "spend/CCSR/END002/6m"]
    catalogue = FeatureSettings().spec(None, None, "allowed").catalogue
    assert {path[:2] for path in driver_labels(names, catalogue)} == {
        ("Diabetes", "Hormones, nutrition and metabolism, other")
    }
    others = ["demographic/age/now", "cost/inpatient/6m", "inpatient/days/3m", "count/CPT/90935/3m", "revenue/0820/all"]
    assert [path[0] for path in driver_labels(others, catalogue)] == [
        "Age and sex",
        *["Past hospital stays"] * 2,
        *["Dialysis"] * 2,
    ]


@given(st.lists(st.floats(-500, 500), min_size=1, max_size=40))
def test_rounded_drivers_add_up_to_the_cent_and_none_moves_by_more_than_one(dollars):
    rows = pd.DataFrame({"group_id": "g", "driver": map(str, range(len(dollars))), "pmpm": dollars})
    rounded = in_cents(rows, pd.Series({"g": round(sum(dollars), 2)})).set_index("driver").pmpm
    assert round(100 * rounded.sum()) == round(100 * round(sum(dollars), 2))
    assert np.abs(rounded.reindex(rows.driver, fill_value=0).to_numpy() - dollars).max() < 0.010001


def test_the_jobs_drivers_add_up_and_name_no_condition_that_few_members_have(priced_book):
    work = priced_book.parent / "work"
    groups, drivers = (
        pd.read_csv(work / "quotes" / f"{name}.csv", index_col="group_id") for name in ("groups", "drivers")
    )
    groups = groups[groups.predicted_pmpm.notna()]
    assert (
        (100 * drivers.pmpm)
        .round()
        .groupby("group_id")
        .sum()
        .equals((100 * groups.predicted_pmpm).round().rename("pmpm"))
    )
    assert set(drivers.index[drivers.driver == "Book average"]) == set(groups.index)
    assert drivers.pmpm[drivers.driver == "Book average"].nunique() == 1
    assert drivers.pmpm[drivers.driver != "All smaller drivers"].abs().min() >= 0.5
    assert not drivers.driver.str.contains(r"LOINC|NDC|\d{4}").any()

    rows = read_rows(priced_book.parent / "dump", "medical_claim")
    # A superseded or void bill gives no codes, but a denied or pended one does.
    claims = pd.DataFrame(standing_rows(rows) + [row for row in rows if row["claim_status"] != "paid"])
    diagnoses = claims.filter(regex=r"^diagnosis_code_\d")
    members, shown = pd.read_parquet(work / "quotes" / "members.parquet"), []
    # So small a model uses only some conditions.
    for condition, pattern in {"Diabetes": "E0[89]|E1[013]|O24|R73", "Asthma": "J45", "Obesity": "E66|Z68"}.items():
        ill = claims.person_id[
            diagnoses.stack().str.match(pattern).groupby(level=0).any().reindex(claims.index, fill_value=False)
        ]
        counts = members.member_id.isin(ill).groupby(members.group_id).sum()
        named = drivers.index[drivers.driver == condition]
        assert (counts[named] >= 5).all() and counts.between(1, 4).any()
        shown += named.tolist()
    assert shown


def dollars_in(text):
    return [float(sign + amount.replace(",", "")) for sign, amount in re.findall(r"(-?)\$([\d,]+\.\d\d)", text)]


def test_explain_prints_a_groups_drivers_and_a_members(claimsmith, priced_book):
    work = priced_book.parent / "work" / "quotes"
    member = pd.read_parquet(work / "members.parquet").nlargest(1, "predicted_pmpm").iloc[0]
    drivers = pd.read_csv(work / "drivers.csv").query("group_id == @member.group_id").pmpm.tolist()
    assert dollars_in(claimsmith("explain", priced_book, "--group", member.group_id).out) == pytest.approx(
        [*drivers, sum(drivers)]
    )
    printed = claimsmith("explain", priced_book, "--member", member.member_id).out
    *parts, total = dollars_in(printed.partition("The features")[0])
    assert [sum(parts), total] == pytest.approx([round(member.predicted_pmpm, 2)] * 2)
    for wrong in (["--group", "nobody"], ["--member", "nobody"], []):
        claimsmith("explain", priced_book, *wrong, expect=2)

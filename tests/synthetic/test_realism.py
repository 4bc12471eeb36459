"""The ranges are those of commercial insurance, widened for the luck of a 10,000-member book."""

import pytest


def claims_of(book, year):
    costs = book.table("costs")
    return costs[costs.day.dt.year == year]


def full_year_cost(book, year):
    months = book.member_months(f"{year}-01-01", 12).groupby(book.table("eligibility").person_id).sum()
    cost = claims_of(book, year).groupby("person_id").allowed_amount.sum()
    return cost.reindex(months.index[months == 12], fill_value=0)


def test_cost_is_at_a_commercial_level_with_about_a_fifth_in_pharmacy(large_book):
    cost = claims_of(large_book, 2023).groupby("table").allowed_amount.sum()
    assert 430 < cost.sum() / large_book.member_months("2023-01-01", 12).sum() < 620
    assert 0.17 < cost["pharmacy_claim"] / cost.sum() < 0.28


def test_the_top_twentieth_of_members_carry_about_half_the_cost(large_book):
    cost = full_year_cost(large_book, 2023)
    assert 0.45 < cost.nlargest(len(cost) // 20).sum() / cost.sum() < 0.58


def test_a_tenth_or_more_of_members_claim_nothing_in_a_year(large_book):
    claims = claims_of(large_book, 2023).query("table != 'capitation'")
    assert 0.1 < 1 - full_year_cost(large_book, 2023).index.isin(claims.person_id).mean() < 0.2


def test_one_year_says_something_but_not_much_about_the_next(large_book):
    before, after = (full_year_cost(large_book, year).clip(upper=250_000) for year in (2022, 2023))
    assert 0.1 < before.corr(after) ** 2 < 0.35


def test_hospitals_are_paid_later_than_doctors_and_pharmacies_first(large_book):
    medical, pharmacy = large_book.table("medical_claim"), large_book.table("pharmacy_claim")
    lag = medical.paid_date - medical.claim_end_date
    inpatient, office = lag[medical.bill_type_code == "111"], lag[medical.place_of_service_code == "11"]
    assert (pharmacy.paid_date - pharmacy.dispensing_date).median() < office.median() < inpatient.median()


def test_drug_prices_rise_faster_than_medical_prices(large_book):
    def rise(rows, day):
        rows = rows[rows.allowed_amount > 0]
        price = rows.allowed_amount.groupby(rows[day].dt.year).mean()
        return price[2023] / price[2022]

    medical, pharmacy = large_book.table("medical_claim"), large_book.table("pharmacy_claim")
    assert rise(medical[medical.hcpcs_code == "99213"], "claim_start_date") == pytest.approx(1.06, abs=0.015)
    assert rise(pharmacy[pharmacy.ndc_code == "00169413013"], "dispensing_date") == pytest.approx(1.1, abs=0.015)


def test_most_diagnosis_codes_are_rare(large_book):
    members = large_book.table("medical_claim").groupby("diagnosis_code_1").person_id.nunique()
    assert (members <= 3).sum() > 3_000
    assert members["I10"] > 500


def test_labs_and_drugs_follow_the_diagnosis(large_book):
    medical, labs, fills = (large_book.table(name) for name in ("medical_claim", "lab_result", "pharmacy_claim"))
    diabetic = set(medical.person_id[medical.diagnosis_code_1.str.startswith(("E10", "E11"))])
    a1c = labs[labs.source_order_code == "4548-4"]
    median = a1c.result.astype(float).groupby(a1c.person_id.isin(diabetic)).median()
    assert median[False] < 5.7 and median[True] > 6.5
    assert set(a1c.source_abnormal_flag[a1c.result.astype(float) > 5.6]) == {"H"}
    metformin = "65862001001"
    assert fills.person_id[fills.ndc_code == metformin].isin(diabetic).mean() > 0.95


def test_only_women_of_childbearing_age_give_birth(large_book):
    medical = large_book.table("medical_claim")
    births = medical[medical.hcpcs_code.isin(["59400", "59510"])].merge(large_book.table("eligibility"), on="person_id")
    assert set(births.gender) == {"female"}
    assert ((births.claim_start_date - births.birth_date).dt.days / 365.25).between(17, 47).all()


def test_groups_are_mostly_small_and_renew_in_january(large_book):
    spans = large_book.table("eligibility")
    size = spans[spans.enrollment_end_date.isna()].groupby("group_id").size()
    assert size.quantile(0.05) >= 20 and size.median() < 70 and size.max() > 500
    assert 0.3 < (large_book.table("groups").renewal_date.dt.month == 1).mean() < 0.5

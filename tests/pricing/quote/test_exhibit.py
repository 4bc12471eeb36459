from dataclasses import replace

import pandas as pd
import pytest

from pricing.premium.rates import by_group, with_increase, with_premium
from pricing.premium.results import Premiums
from pricing.premium.settings import PremiumSettings
from pricing.quote.exhibit import renewal_exhibit, with_premiums
from tests.exhibits import assert_each_line_follows
from tests.pricing.actuarial.test_rate import CENSUS, GROUPS, LEVEL, PERIODS, RATING


def exhibit_of(cost_basis="allowed", status="priced", rating=RATING):
    forecasts = GROUPS.join(rating.rates(CENSUS, GROUPS, PERIODS, LEVEL), on="group_id").assign(predicted_pmpm=500.0)
    return renewal_exhibit(forecasts, GROUPS.assign(status=status), cost_basis)


def test_a_pooled_claimants_cost_is_split_and_only_the_rest_is_completed_and_trended():
    found = exhibit_of().values.loc["g"]
    expected = {
        "experience_claims": 155_900,
        "pooled_claimants": 1,
        "pooled_excess": 50_120,
        "pooled_retained": 100_000,
        "other_claims": 5_780,
        "completion_factor": (154_600 / 0.95 + 1_300) / 155_900,
        "annual_trend": 0.75 * 0.06 + 0.25 * 0.1,
        "trend_months": 16,
        "trend_factor": 0.75 * 1.06 ** (16 / 12) + 0.25 * 1.1 ** (16 / 12),
        "pooling_charge_pmpm": 25 * 1.15 ** (16 / 12) * 1.05 * 1.2 * 1.55 * 0.85,
        "benefit_factor": 0.97,
        "credibility": 30 / (30 + 90),
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected)


def test_the_off_balance_is_the_one_that_is_applied_to_the_segment():
    rating = replace(RATING, balance={"actuarial_pmpm": 1.02}, segment_balance={"": 1.1})
    plain, balanced = (exhibit_of(rating=each).values.loc["g"] for each in (RATING, rating))
    assert balanced.off_balance == pytest.approx(1.122)
    assert balanced.actuarial_pmpm == pytest.approx(1.122 * plain.actuarial_pmpm)


def test_a_community_rated_group_has_no_figure_from_its_experience():
    assert exhibit_of(status="community_rated").values.isna().all(axis=None)


def premiums_of(paid, allowed):
    """Two plans, of which only the first has current rates."""
    settings = PremiumSettings(rates="rates.csv", rebates=0.1, admin_pmpm=40, commission=0.2, max_increase=0.1)
    claims = {"members": [3, 1], "subscribers": [3, 1], "allowed_pmpm": allowed, "paid_pmpm": paid}
    cells = pd.DataFrame({"group_id": "g", "plan": ["a", "b"], **claims, "pharmacy_pmpm": 100.0})
    rates = pd.DataFrame([{"group_id": "g", "plan": "a", "tier": "employee", "contracts": 3, "current_rate": 400.0}])
    cells = with_increase(with_premium(cells, settings), rates, settings.max_increase)
    return Premiums(settings, None, plans=cells, groups=by_group(cells, settings))


def test_the_increase_is_of_the_plans_that_have_rates():
    found = with_premiums(exhibit_of(), premiums_of([370.0, 490.0], [480.0, 560.0])).values.loc["g"]
    expected = {
        "plan_value": 400 / 500,
        "premium_pmpm": (400 - 10 + 40) / 0.8,
        "annual_unrated": 12 * (490 - 10 + 40) / 0.8,
        "required_increase": (370 - 10 + 40) / 0.8 / 400 - 1,
        "cap_cost": 12 * 3 * (500 - 440),
        "capped_increase": 0.1,
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected)


def test_paid_claims_are_called_so_and_get_no_plan_value():
    exhibit = with_premiums(exhibit_of("paid"), premiums_of([480.0, 560.0], float("nan")))
    assert not [line for line in exhibit.lines if "allowed" in line.title or "plan_value" in line.formula]
    assert exhibit.values.loc["g", ["utilization_factor", "paid_pmpm"]].tolist() == [1, 500]


def test_each_line_follows_from_those_above_for_every_kind_of_group(priced_book):
    exhibit = assert_each_line_follows(priced_book.parent / "work" / "quotes")
    kinds = exhibit.groupby("status")[["experience_claims", "members_pmpm", "premium_pmpm"]].count() > 0
    assert kinds.T.to_dict("list") == {
        "priced": [True, True, True],
        "held": [True, True, True],
        "new": [False, False, True],
        "community_rated": [False, False, False],
    }
    assert exhibit.do_not_quote.tolist() == (exhibit.status == "held").tolist()

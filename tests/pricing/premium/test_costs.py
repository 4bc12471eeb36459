"""Plan values and stop-loss, on a distribution that is simple enough to integrate or to simulate."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.adjudicator import DRUG, OFFICE, OTHER, Benefits, adjudicate
from pricing.premium.costs import project_costs
from pricing.premium.terms import Plan
from runtime.errors import InputError
from training.components.cost_distribution import LEVELS, WHOLE_PERIOD, CostDistribution, Stays
from training.components.cost_mixture import KNOTS, Mixture
from training.components.service_mix import Service, ServiceMix

NONE, SPREAD, BOOK = 0.2, 1.3, 500.0
SILVER = Plan("silver", 2000, 0.2, 6000)


def lognormal(spreads=SPREAD):
    """A fifth have no claims, and the rest are lognormal. `spreads` may have one for each knot, and one for joiners."""
    rows = [
        [np.log(NONE), np.log(1 - NONE), -50, -50, -50, 0, 0, 0, 0, np.log(spread - 0.1), 0, 0, 0]
        for spread in np.broadcast_to(spreads, len(KNOTS) + 1)
    ]
    at_book = np.eye(len(LEVELS))[np.abs(LEVELS).argmin()].tolist()
    mixture = Mixture([*rows, [0] * 13, [0] * 13])
    return CostDistribution(mixture, BOOK, WHOLE_PERIOD, WHOLE_PERIOD, 0.0, BOOK, {}, [at_book] * 10, 0.0, None)


def claims_of(mean, spread=SPREAD):
    return stats.lognorm(spread, scale=mean / (1 - NONE) / np.exp(spread**2 / 2))


def over(mean, limit, spread=SPREAD):
    dollars = np.geomspace(limit, 1e11, 4000)
    return (1 - NONE) * np.trapezoid(claims_of(mean, spread).sf(dollars), dollars)


def silver_pays(mean):
    # The member's 2,000 and a fifth of the next 20,000 make 6,000.
    return 0.8 * over(mean, 2000) + 0.2 * over(mean, 22_000)


def draw(rng, means, count):
    shape = (count, len(means))
    return claims_of(1).rvs(shape, random_state=rng) * means * (rng.random(shape) > NONE)


def project(pmpms, distribution=None, months=12, subscriber=None, **figures):
    enrolled = pd.DataFrame({"group_id": "G", "predicted_pmpm": pmpms, "age": 40.0, "subscriber": subscriber})
    group = pd.DataFrame([{"group_id": "G", "predicted_pmpm": np.mean(pmpms), "member_scale": 1.0} | figures])
    return project_costs(distribution or lognormal(), enrolled, group, months)


def under(plan, costs):
    return plan and {"p": plan}, ["p"] * (len(costs.group) // 2), 1.0


def paid_pmpm(costs, plan=SILVER):
    return costs.by_plan(*under(plan, costs), under(plan, costs)[1]).paid_pmpm.item()


def cover(costs, deductible, plan=None, aggregate=None):
    return costs.stop_loss(*under(plan, costs), [deductible], aggregate).iloc[0]


@pytest.mark.parametrize("pmpm", [20.0, 333.0, 9_000.0])
def test_a_members_figures_are_the_integrals(pmpm):
    costs, mean = project([pmpm]), 12 * pmpm
    member = costs.members(*under(SILVER, costs), 50_000).iloc[0]
    assert member.expected == pytest.approx(silver_pays(mean), rel=3e-3)
    assert member.excess == pytest.approx(over(mean, 56_000), rel=0.02)
    assert member.chance == pytest.approx((1 - NONE) * claims_of(mean).sf(56_000), rel=0.02)


def test_a_plan_pays_all_or_nothing_at_the_extremes():
    costs = project([100.0, 900.0])
    assert paid_pmpm(costs, Plan("all", 0, 0, 0)) == pytest.approx(500, rel=1e-12)
    assert paid_pmpm(costs, Plan("half", 0, 0.5)) == pytest.approx(250, rel=1e-9)
    assert paid_pmpm(costs, Plan("nothing", 0, 1)) == pytest.approx(0, abs=1e-6)
    assert cover(costs, 50_000, Plan("nothing", 0, 1), 1.25).iloc[2:].tolist() == pytest.approx([0] * 5, abs=1e-4)


def test_the_prediction_sets_the_shape_and_the_rest_of_the_price_only_the_dollars():
    narrowing = lognormal([1.6, 1.6, 1.6, 1.6, 0.7, 0.7, 0.7, 0.7, 1.6])
    dear = project([2000.0], narrowing)
    trended = project([2000.0], narrowing, member_scale=10.0, drift=0.8)
    corrected = project([250.0], narrowing, predicted_pmpm=2000.0)
    assert 12 * cover(dear, 50_000).excess_pmpm == pytest.approx(over(24_000, 50_000, 0.7), rel=0.01)
    for costs in (trended, corrected):
        assert 12 * cover(costs, 50_000).excess_pmpm == pytest.approx(over(24_000, 50_000, 1.6), rel=0.01)


def test_joiners_and_part_years_each_meet_a_whole_deductible():
    stays = replace(lognormal(), members=Stays([0.5, 1], [0.25, 0.75]), joiners=Stays([0.25], [1]), joiner_pmpm=300.0)
    costs = project([600.0], stays, joiner_share=0.2, predicted_pmpm=540.0)
    members = 0.25 * silver_pays(3600) / 6 + 0.75 * silver_pays(7200) / 12
    assert paid_pmpm(costs) == pytest.approx(0.8 * members + 0.2 * silver_pays(900) / 3, rel=2e-3)
    member = costs.members(*under(SILVER, costs), 50_000).iloc[0]
    assert member.expected == pytest.approx(12 * 0.8 * members, rel=2e-3)
    assert member.expected_if_covered == pytest.approx(silver_pays(7200), rel=2e-3)


@pytest.mark.parametrize(("months", "years"), [(6, [6]), (18, [12, 6]), (24, [12, 12])])
def test_deductibles_start_again_at_each_renewal(months, years):
    costs = project([800.0], months=months)
    assert months * paid_pmpm(costs) == pytest.approx(sum(silver_pays(800 * each) for each in years), rel=2e-3)
    excess = sum(over(800 * each, 50_000) for each in years)
    assert months * cover(costs, 50_000).excess_pmpm == pytest.approx(excess, rel=0.01)


def test_capitation_is_paid_in_full_and_has_no_tail():
    costs = project([500.0], capitation_share=0.3)
    assert paid_pmpm(costs) == pytest.approx(150 + silver_pays(4200) / 12, rel=2e-3)
    assert 12 * cover(costs, 50_000).excess_pmpm == pytest.approx(over(4200, 50_000), rel=0.01)


def test_every_groups_rows_add_up_to_its_price_whatever_else_is_quoted():
    rng = np.random.default_rng(0)
    enrolled = pd.DataFrame({"group_id": rng.choice(["A", "B", "NEW", "FREE"], 400), "age": rng.integers(0, 99, 400)})
    enrolled = enrolled.assign(
        plan=rng.choice(["x", "y"], 400), subscriber=None, predicted_pmpm=rng.lognormal(5, 2, 400)
    )
    enrolled.loc[enrolled.group_id == "NEW", "predicted_pmpm"] = np.nan
    enrolled.loc[enrolled.group_id == "FREE", "predicted_pmpm"] = 0
    prices = {"NEW": 410.0, "B": 777.0, "FREE": 0.0, "A": 123.0}
    groups = pd.DataFrame({"group_id": list(prices), "predicted_pmpm": list(prices.values())})
    groups = groups.assign(
        joiner_share=[np.nan, 0.3, 0.1, 0], member_scale=[np.nan, 1.1, 1.1, 1.1], capitation_share=0.1
    )
    plans, distribution = {"x": SILVER, "y": Plan("y", 500, 0.1, 3000, 1000)}, replace(lognormal(), joiner_share=0.15)
    costs = project_costs(distribution, enrolled, groups, 12)
    rows = costs.by_plan(plans, enrolled.plan, 1.0, enrolled.plan)
    sums = rows.assign(cost=rows.allowed_pmpm * rows.member_months).groupby("group_id")[["cost", "member_months"]].sum()
    assert (sums.cost / sums.member_months).to_dict() == pytest.approx(prices, rel=1e-12)
    assert sums.member_months.to_dict() == pytest.approx((12 * enrolled.group_id.value_counts()).to_dict())
    assert (rows.paid_pmpm <= rows.allowed_pmpm).all()

    covers = costs.stop_loss(plans, enrolled.plan, 1.0, [50_000], 1.25).set_index("group_id")
    members = costs.members(plans, enrolled.plan, 1.0, 50_000)[(enrolled.group_id == "A").to_numpy()]
    assert covers.notna().all(axis=None)
    assert members.excess.sum() == pytest.approx(covers.excess_pmpm["A"] * sums.member_months["A"])
    assert 1.25 * (members.expected - members.excess).sum() == pytest.approx(covers.aggregate_attachment["A"])
    own = enrolled[enrolled.group_id == "B"]
    alone = project_costs(distribution, own, groups, 12).stop_loss(plans, own.plan, 1.0, [50_000], 1.25)
    assert alone.iloc[0, 1:].tolist() == pytest.approx(covers.loc["B"].tolist())


def test_a_scale_multiplies_the_claims_before_the_plan_shares_them():
    row = project([400.0, 400.0]).by_plan({"p": SILVER}, ["p", "p"], np.array([1, 1.5]), ["same", "more"])
    assert row.key.tolist() == ["same", "more"] and row.allowed_pmpm.tolist() == pytest.approx([400, 600])
    assert (12 * row.paid_pmpm).tolist() == pytest.approx([silver_pays(4800), silver_pays(7200)], rel=2e-3)


def test_a_new_groups_member_may_be_at_any_level_of_their_age():
    shares = np.zeros(len(LEVELS))
    shares[[5, 30]] = 0.9, 0.1
    pmpms = BOOK * np.exp(LEVELS[[5, 30]])
    distribution = replace(lognormal(), levels_by_age=[shares.tolist()] * 10)
    costs = project([np.nan], distribution, predicted_pmpm=pmpms @ [0.9, 0.1], member_scale=np.nan)
    expected = 0.9 * over(12 * pmpms[0], 50_000) + 0.1 * over(12 * pmpms[1], 50_000)
    assert 12 * cover(costs, 50_000).excess_pmpm == pytest.approx(expected, rel=0.01)


def adjudicated(lines, plan):
    return adjudicate(lines.assign(plan="p", day=0), {"p": Benefits(*list(vars(plan).values())[1:-1])}).sum()


def test_copays_agree_with_paying_the_lines():
    # Everyone's claims are a tenth visits at about $150, and a fifth fills whose prices spread widely around $40.
    mix = ServiceMix([1000.0], Service([[0.1] * 8], [[150.0] * 8]), Service([[0.2] * 8], [[40.0] * 8]))
    plan, rng = replace(SILVER, office_copay=30, drug_copay=25), np.random.default_rng(0)
    years = claims_of(4800).ppf((np.arange(4000) + 0.5) / 4000)
    lines = [pd.DataFrame({"person": range(len(years)), "kind": OTHER, "allowed": 0.7 * years})]
    for kind, share, price, spread in ((OFFICE, 0.1, 150, 0.3), (DRUG, 0.2, 40, 1.0)):
        person = np.repeat(np.arange(len(years)), (share * years / price + rng.random(len(years))).astype(int))
        fees = price * rng.lognormal(-(spread**2) / 2, spread, len(person))
        lines.append(pd.DataFrame({"person": person, "kind": kind, "allowed": fees}))
    lines = pd.concat(lines, ignore_index=True).eval("family = person")
    valued = paid_pmpm(project([400.0], replace(lognormal(), services=mix)), plan) / 400
    assert valued == pytest.approx(adjudicated(lines, plan) / lines.allowed.sum(), abs=0.003)
    assert valued != pytest.approx(silver_pays(4800) / 4800, abs=0.01)


def test_a_copay_is_refused_if_the_model_did_not_count_the_service():
    with pytest.raises(InputError, match='"silver" has a copay on fills'):
        paid_pmpm(project([400.0]), replace(SILVER, drug_copay=10))


@pytest.mark.parametrize("limits", [(3000, None), (None, 8000), (4000, 12_000)])
def test_family_limits_save_what_they_do_on_simulated_families(limits):
    plan, rng = Plan("family", 2000, 0.2, 6000, *limits), np.random.default_rng(0)
    sizes = 1 + (rng.random(30_000) < 0.6) * (1 + rng.poisson(1.1, 30_000))
    family = np.repeat(np.arange(len(sizes)), sizes)
    lines = pd.DataFrame({"family": family, "kind": OTHER, "allowed": draw(rng, [6000.0], len(family))[:, 0]})
    # In two halves, since a family's members meet its deductible side by side, not one after another.
    lines = pd.concat([lines.assign(person=lines.index, allowed=lines.allowed / 2)] * 2, ignore_index=True)
    saved = (adjudicated(lines, plan) - adjudicated(lines, SILVER)) / len(family) / 12
    costs = project([500.0] * 226, subscriber=[True] * 100 + [False] * 126)
    assert paid_pmpm(costs, plan) - paid_pmpm(costs) == pytest.approx(saved, rel=0.08)
    singles = project([500.0] * 10, subscriber=True)
    assert paid_pmpm(singles, plan) == pytest.approx(paid_pmpm(singles))


@pytest.mark.parametrize(("size", "deductible"), [(3, np.inf), (40, np.inf), (40, 30_000), (400, 50_000)])
def test_the_aggregate_agrees_with_simulating_the_group(size, deductible):
    rng = np.random.default_rng(0)
    pmpms = np.append(rng.lognormal(5.5, 0.8, size - 1), 6000)
    count = 4_000_000 // size
    # A price with no range has a doubt of 10% in its level.
    claims = draw(rng, 12 * pmpms, count) * rng.lognormal(-0.005, 0.1, (count, 1))
    paid = claims - np.minimum(np.minimum(claims, 2000) + 0.2 * np.maximum(claims - 2000, 0), 6000)
    kept = np.minimum(paid, deductible).sum(axis=1)
    priced = cover(project(pmpms), deductible, SILVER, 1.15)
    assert priced.aggregate_attachment == pytest.approx(1.15 * kept.mean(), rel=0.01)
    assert priced.aggregate_chance == pytest.approx(np.mean(kept > 1.15 * kept.mean()), abs=0.01)
    assert 12 * size * priced.aggregate_pmpm == pytest.approx(np.maximum(kept - 1.15 * kept.mean(), 0).mean(), rel=0.06)


@pytest.mark.parametrize(("size", "doubt"), [(300, 0.15), (50_000, 0.05)])
def test_an_aggregate_at_the_top_of_the_quotes_range_is_passed_one_year_in_ten(size, doubt):
    variance = np.exp(SPREAD**2) / (1 - NONE) - 1
    spread = np.sqrt(doubt**2 + np.log1p(variance / size))
    low, high = stats.lognorm(spread, scale=np.exp(-(spread**2) / 2)).ppf([0.1, 0.9])
    costs = project([500.0] * size, low_pmpm=500 * low, high_pmpm=500 * high)
    assert cover(costs, np.inf, aggregate=high).aggregate_chance == pytest.approx(0.1, abs=0.005)

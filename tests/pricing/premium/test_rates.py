"""Plans and rates as users write them, and the arithmetic from claims to renewal rates."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest

from features import Periods
from features.cohorts.schedule import Schedule
from features.timeline.record_batch import RecordBatchArrays
from jobs.config import load_config
from pricing.premium.claimants import claimant_totals, large_claimants
from pricing.premium.enrolment import BENEFIT_FIELDS, enrolment_of, in_order
from pricing.premium.member_plans import member_plans, require_allowed_for_plans
from pricing.premium.paid_check import paid_share_notes
from pricing.premium.rates import by_group, noted_if_thin, tier_rates, with_increase, with_premium
from pricing.premium.settings import PremiumSettings
from pricing.premium.tables import read_premium_tables
from pricing.premium.terms import Plan
from runtime.errors import InputError
from tests.dumps import claim, load_folder, span, write_dump

PLANS = "plan,deductible,coinsurance,out_of_pocket_max\nSilver,2000,0.3,7000\nGold,500,0.2,3000\n"
RATES = "group_id,plan,tier,contracts,current_rate,renewal_plan\n"
LOADS = {"rebates": 0.2, "admin_pmpm": 40, "commission": 0.04, "tax": 0.02, "margin": 0.03}


def given(folder, plans=PLANS, rates=None, **more):
    paths = {}
    for name, text in {"plans": plans, "rates": rates}.items():
        if text:
            paths[name] = str(folder / f"{name}.csv")
            (folder / f"{name}.csv").write_text(text)
    settings = PremiumSettings(**paths, **more)
    return settings, read_premium_tables(settings)


def people(*rows):
    frame = pd.DataFrame([{"group_id": "g", "named_plan": None} | row for row in rows])
    return frame.reindex(columns=["group_id", "named_plan", *BENEFIT_FIELDS]).astype(
        dict.fromkeys(BENEFIT_FIELDS, float)
    )


def test_a_renewal_worked_by_hand(tmp_path):
    rates = RATES + "g,Silver,EE,10,450,\ng,Silver,Family,5,1300,\ng,gold,Employee + Spouse,4,1100,\n"
    settings, tables = given(tmp_path, rates=rates, max_increase=0.15, **LOADS)
    cells = pd.DataFrame(
        {
            "group_id": "g",
            "plan": ["Gold", "Silver"],
            "members": [8, 28],
            "subscribers": [4.0, 15.0],
            "allowed_pmpm": [600, 500],
            "paid_pmpm": [520.004, 400.005],
            "pharmacy_pmpm": [150, 100.025],
        }
    )
    cells = with_increase(with_premium(cells, settings), tables.rates, settings.max_increase)
    # Gold: (520.00 - 30.00 + 40) / 0.91 = 582.42, and 8 members pay 4,659.36 a month against 4,400: 5.8945% more.
    # Silver: (400.01 - 20.01 + 40) / 0.91 = 461.54, and 28 pay 12,923.12 against 11,000: 17.4829%, capped at 12,650.
    assert cells.rebates_pmpm.tolist() == [30, 20.01]
    assert cells.premium_pmpm.tolist() == [582.42, 461.54]
    assert cells.annual_premium.tolist() == [55_912.32, 155_077.44]
    assert cells.required_increase.round(6).tolist() == [0.058945, 0.174829]
    assert cells.capped_increase.round(6).tolist() == [0.058945, 0.15]
    assert cells.cap_cost.tolist() == [0, 3_277.44]
    # 8 x 490 / 4,659.36, and 28 x 380 / 12,650.
    assert cells.loss_ratio.round(4).tolist() == [0.8413, 0.8411]
    assert cells.note.tolist() == ["", ""]
    assert noted_if_thin(cells).str.contains("rests on few members").all()
    assert noted_if_thin(cells[:1]).tolist() == [""]
    assert tier_rates(cells, tables.rates)[["tier", "required_rate", "renewal_rate"]].values.tolist() == [
        ["employee_spouse", 1164.84, 1164.84],
        ["employee", 528.67, 517.5],
        ["family", 1527.28, 1495],
    ]
    group = by_group(cells, settings).iloc[0]
    assert (group.annual_current, group.annual_premium, group.annual_renewal) == (184_800, 210_989.76, 207_712.32)
    assert round(group.capped_increase, 6) == 0.123984
    retained = group.admin_pmpm + group.commission_pmpm + group.tax_pmpm + group.margin_pmpm
    assert group.paid_pmpm - group.rebates_pmpm + retained == pytest.approx(group.premium_pmpm, abs=0.005)


@pytest.mark.parametrize(
    ("row", "subscribers", "note"),
    [
        ("g,Gold,EE,50,500,", 100.0, "50 contracts, and the records 100 subscribers"),
        ("g,Gold,EE,50,500,", np.nan, "do not fit 100 members"),
        ("g,Gold,EE,100,6000,", 100.0, "one contract and one month"),
        ("other,Gold,EE,100,500,", 100.0, "no contracts"),
    ],
)
def test_rates_that_are_not_for_these_members_are_noted(tmp_path, row, subscribers, note):
    settings, tables = given(tmp_path, rates=RATES + row)
    claims = dict.fromkeys(["allowed_pmpm", "paid_pmpm", "pharmacy_pmpm"], 500.0)
    cells = pd.DataFrame([{"group_id": "g", "plan": "Gold", "members": 100, "subscribers": subscribers} | claims])
    cells = with_increase(with_premium(cells, settings), tables.rates, None)
    assert note in cells.note[0]
    assert note in by_group(cells, settings).note[0]


def test_plans_are_read_as_a_spreadsheet_writes_them(tmp_path):
    header = "Plan,Deductible,Coinsurance,Out-of-pocket max,Office copay,Notes\n"
    _, tables = given(tmp_path, plans=header + 'HDHP,"$3,500.00",20%,"$6,500.00",,new\n007,0,0,,25,\n')
    assert list(tables.plans.values()) == [Plan("HDHP", 3500, 0.2, 6500), Plan("007", 0, 0, math.inf, office_copay=25)]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"plans": PLANS + "Bronze,5000,20,9000"},
            r"plans.csv, line 4: coinsurance is the member's share, from 0 to 1",
        ),
        ({"plans": PLANS + "Bronze,5000,0.8,9000"}, "line 4: .*For a plan that pays 80%, write 0.2"),
        ({"plans": PLANS + "Bronze,5000,0.2,4000"}, "line 4: out_of_pocket_max is under the deductible"),
        ({"plans": PLANS + "Bronze,-5,0.2,4000"}, "line 4: deductible is negative"),
        ({"plans": PLANS + "Bronze,,0.2,4000"}, "line 4: deductible is empty"),
        ({"plans": PLANS + "Bronze,0,0.2,lots"}, "line 4: out_of_pocket_max is unreadable"),
        ({"plans": PLANS + " silver,0,0.2,4000"}, "line 4: this plan is listed twice"),
        ({"plans": "plan,deductible\nA,5"}, "expected the column coinsurance"),
        ({"default_plan": "Slver"}, 'premium.default_plan: there is no plan "Slver" in .*Did you mean "Silver"'),
        ({"rates": RATES + "g,Tin,EE,1,5,"}, 'rates.csv, line 2: there is no plan "Tin"'),
        ({"rates": RATES + "g,Gold,EE,1,5,Tin"}, 'rates.csv, line 2: there is no plan "Tin"'),
        ({"rates": RATES + "g,Gold,EE,1,5,\ng,Gold,pets,1,5,"}, 'rates.csv, line 3: there is no tier "pets"'),
        ({"rates": RATES + "g,Gold,EE,1,5,\ng,gold,single,1,5,"}, "line 3: this group, plan and tier are listed twice"),
        ({"rates": RATES + "g,Gold,EE,1,5,\ng,Gold,family,1,5,Silver"}, "line 3: .*different renewal plans"),
        ({"rates": RATES + "g,Gold,EE,450.25,5,"}, "line 2: contracts must be a whole number"),
        ({"rates": RATES + "g,Gold,EE,1,0,"}, "line 2: current_rate is 0"),
    ],
)
def test_wrong_terms_are_refused_by_file_and_row(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        given(tmp_path, **tables)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("premium: {commission: 4}", "premium.commission: expected a share, such as 0.04"),
        ("premium: {commission: 0.4, margin: 0.3}", "add up to 70% of premium"),
        ("premium: {max_increase: 0.1}", "max_increase needs a table in premium.rates"),
        ("premium: {comission: 0.1}", 'Did you mean "commission"'),
        ("stop_loss: {specific: [50]}", "expected deductibles in dollars"),
        ("stop_loss: {aggregate: 125}", "such as 1.25 for 125%"),
    ],
)
def test_wrong_settings_are_refused(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(f"source: {{path: d}}\nworkspace: w\n{text}")
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "c.yaml")


def test_a_member_has_the_named_plan_or_the_groups_or_the_default_and_then_moves(tmp_path):
    settings, tables = given(tmp_path, rates=RATES + "h,Gold,EE,1,5,Silver", default_plan="silver")
    members = people({"named_plan": "GOLD "}, {}, {"group_id": "h"})
    plans = member_plans(members, settings, tables, "allowed")
    assert plans.current.tolist() == ["Gold", "Silver", "Gold"]
    assert plans.renewal.tolist() == ["Gold", "Silver", "Silver"]
    with pytest.raises(InputError, match=r'1 of the members, in groups such as g.*no plan "Tin" in .*plans\.csv'):
        member_plans(people({"named_plan": "Tin"}), settings, tables, "allowed")
    with pytest.raises(InputError, match=r"premium\.default_plan: the coverage of 1 "):
        member_plans(people({}), *given(tmp_path), "allowed")
    with pytest.raises(InputError, match="already net of the members' share"):
        require_allowed_for_plans(settings, tables, "paid")


def test_with_no_table_the_terms_are_the_coverages_own_and_each_guess_is_said(tmp_path):
    full = {"named_plan": "PPO", "individual_deductible": 1000, "individual_oop_maximum": 4000}
    members = people(
        full | {"outpatient_coinsurance": 20, "pcp_copay": 25},
        full | {"inpatient_coinsurance": 0.1},
        {"medical_member_cost_share_percentage": 15},
    )
    plans = member_plans(members, *given(tmp_path, plans=None), "allowed")
    assert [plans.terms[key] for key in plans.current] == [
        Plan("PPO", 1000, 0.2, 4000, office_copay=25),
        Plan("PPO", 1000, 0.1, 4000),
        Plan("unnamed", 0, 0.15),
    ]
    [note] = plans.notes
    assert "1 of the members, in groups such as g, states no out-of-pocket maximum" in note
    with pytest.raises(InputError, match="has no coinsurance or cost share"):
        member_plans(people(full), *given(tmp_path, plans=None), "allowed")
    with pytest.raises(InputError, match=r'rates\.csv, line 2: .*no one set of terms for the plan "PPO"'):
        member_plans(members, *given(tmp_path, plans=None, rates=RATES + "g,unnamed,EE,1,5,PPO"), "allowed")


def test_large_claimants_are_ongoing_finished_or_gone(tmp_path):
    eligibility = [
        *(span(who, plan="Gold", subscriber_relation="self") for who in ("chronic", "healed", "recent", "well")),
        span("gone", end="2023-05-31"),
        span("moved", end="2023-03-31"),
        span("moved", start="2023-04-01", group="h"),
        span("joiner", start="2024-01-01", group="new", plan="Silver", subscriber_relation="spouse"),
    ]
    costs = {"chronic": 90_000, "healed": 200_000, "gone": 30_000, "moved": 40_000, "well": 25_000}
    claims = [claim(who, who, "2023-02-01", "2023-03-01", cost) for who, cost in costs.items()]
    claims += [
        claim("r", "recent", "2023-06-01", "2023-08-31", 26_000),
        claim("unpaid", "well", "2023-08-01", "2023-09-01"),
    ]
    history = RecordBatchArrays(
        load_folder(write_dump(tmp_path, eligibility=eligibility, medical_claim=claims)).records
    )
    schedule = Schedule(Periods(), by_group=dict.fromkeys(["g", "new"], date(2024, 1, 1)))
    members, leavers = (in_order([table]) for table in enrolment_of(history, schedule, {"new"}, 25_000).values())
    assert members[["member_id", "named_plan", "subscriber"]].values.tolist()[-2:] == [
        ["well", "Gold", True],
        ["joiner", "Silver", False],
    ]
    listed = large_claimants(
        members.assign(expected=[81_000, 9_000, 20_000, 3_000, 4_000], excess=1, chance=0.5), leavers, 50_000
    )
    assert listed[["member_id", "status", "experience_cost"]].values.tolist() == [
        ["chronic", "ongoing", 90_000],
        ["recent", "ongoing", 26_000],
        ["healed", "finished", 200_000],
        ["moved", "no longer covered", 40_000],
        ["gone", "no longer covered", 30_000],
    ]
    assert listed.laser.dropna().tolist() == [85_000]
    assert claimant_totals(listed).values.tolist()[1:] == [
        ["g", "no longer covered", 2, 70_000, 0, 0],
        ["g", "ongoing", 2, 116_000, 101_000, 1],
    ]


@pytest.mark.parametrize(
    ("paid", "words"), [(16e6, None), (17e6, "about 6% too low"), (14e6, "about 14% too high"), (20e6, None)]
)
def test_terms_that_do_not_match_what_was_paid_are_warned_of(paid, words):
    valued = pd.DataFrame({"member_months": [100, 300], "allowed_pmpm": 500, "paid_pmpm": [250, 450]})
    notes = paid_share_notes(pd.DataFrame({"allowed": [20e6], "paid": [paid]}), valued)
    assert [words in note for note in notes] == [True] * bool(words)

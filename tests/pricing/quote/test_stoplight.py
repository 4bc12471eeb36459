import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricing import QuoteSettings
from pricing.lights import suggested_change
from pricing.quote.actions import with_actions
from pricing.quote.stoplight import with_lights, with_status

GROUP = {
    "members": 100,
    "member_months": 1200.0,
    "allowed": 600_000.0,
    "experience_allowed": 600_000.0,
    "new": False,
    "carrier_members": 100.0,
    "carrier_member_months": 1200.0,
    "carrier_allowed": 600_000.0,
    "experience_pmpm": 500.0,
    "predicted_pmpm": 540.0,
    "carrier_pmpm": 550.0,
    "expected_pmpm": 550.0,
    "concession_chance": 0.4,
}


def lit(settings=None, has_skill=True, **changes):
    settings = QuoteSettings(**settings or {})
    return with_lights(with_status(pd.DataFrame([GROUP | changes]), settings, has_skill=has_skill), settings).iloc[0]


@pytest.mark.parametrize(
    ("price", "light", "concession"),
    [(549.9, "green", 0.05), (550, "yellow", 0), (577, "yellow", 0), (577.5, "red", 0)],
)
def test_green_is_a_trend_under_the_carriers(price, light, concession):
    group = lit({"concession_rule": "published"}, predicted_pmpm=price)
    assert (group.light, group.concession, group.status, group.compared_with) == (
        light,
        concession,
        "priced",
        "carrier",
    )
    assert (group.predicted_trend, group.trend_ratio) == pytest.approx((price / 500, price / 500 / 1.1), abs=1e-4)


@pytest.mark.parametrize(
    ("price", "change", "action", "dollars"),
    [
        (400, -0.05, "Concede", -33_000),
        (539, -0.02, "Concede", -13_200),
        (549.9, -0.0001, "Concede", -66),
        (570, 0, "No change", 0),
        (605, 0.1, "Increase", 66_000),
    ],
)
def test_a_concession_stops_at_the_price_and_a_red_group_gets_its_shortfall(price, change, action, dollars):
    group = with_actions(lit(predicted_pmpm=price, priced_members=100).to_frame().T.infer_objects()).iloc[0]
    assert (group.suggested_change, group.concession, group.action) == (change, max(-change, 0), action)
    assert group.suggested_dollars == pytest.approx(dollars)


@given(price=st.floats(1, 2000), green_below=st.floats(0.5, 1.05))
def test_no_suggested_change_leaves_a_group_under_its_price(price, green_below):
    change = suggested_change(pd.Series([price / 550]), QuoteSettings(green_below=green_below))[0]
    assert change >= -0.05 and (change == 0 or 550 * (1 + change) >= price - 1e-6)


def test_a_model_with_no_skill_gives_no_light_and_says_so():
    group = lit(has_skill=False)
    assert (group.light, group.do_not_quote, "no skill" in group.reason) == ("", True, True)
    assert pd.isna([group.concession, group.suggested_change, group.concession_chance]).all()
    assert not lit(has_skill=False, new=True).do_not_quote


def test_the_thresholds_are_settings():
    assert lit({"green_below": 0.95}).light == "yellow"
    assert lit({"green_below": 0.9, "red_from": 0.98}).light == "red"
    assert lit({"concession": 0.03}, predicted_pmpm=500.0).concession == 0.03
    with pytest.raises(ValueError, match="under green_below"):
        QuoteSettings(red_from=0.9)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"members": 106}, "Members: 106 here, 100 at the carrier (+6.0%)."),
        ({"member_months": 1139.5}, "Member months: 1,139.50 here, 1,200 at the carrier (-5.0%)."),
        ({"carrier_allowed": 0.0}, "Allowed cost: $600,000 here, $0 at the carrier."),
        ({"allowed": 0.0, "carrier_allowed": np.nan}, "No cost in the experience period."),
    ],
)
def test_a_group_whose_figures_are_off_is_held_with_no_light(changes, reason):
    group = lit(**changes)
    assert (group.status, group.reason, group.light) == ("held", reason, "")
    assert pd.isna([group.concession, group.trend_ratio, group.concession_chance]).all()


def test_exactly_the_tolerance_and_figures_not_given_hold_nobody():
    assert lit(members=105, member_months=1140.0, experience_allowed=630_000.0).status == "priced"
    alone = lit(
        **dict.fromkeys(["carrier_members", "carrier_member_months", "carrier_allowed", "carrier_pmpm"], np.nan)
    )
    assert (alone.light, alone.compared_with) == ("green", "actuarial")

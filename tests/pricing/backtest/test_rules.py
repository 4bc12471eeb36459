import pandas as pd

from pricing import QuoteSettings
from pricing.backtest.rules import rules_section, score_rules

# Two green groups, a yellow and a red, each expected to cost $50,000.
GROUPS = pd.DataFrame(
    {
        "expected_pmpm": 500.0,
        "predicted_pmpm": [400, 495, 510, 600],
        "actual_pmpm": [420, 490, 530, 580],
        "member_months": 100.0,
    }
)
NAMES = ["conceded", "green_margin", "green_under_predicted", "green_under_actual", "increased", "red_margin", "margin"]


def test_each_rule_is_scored_in_dollars_as_by_hand():
    scored = score_rules(GROUPS, QuoteSettings(), 0)
    assert [scored["no_change"][name] for name in NAMES] == [0, 9000, 0, 0, 0, -8000, -2000]
    assert [scored["within_margin"][name] for name in NAMES] == [3000, 6000, 0, 0, 10_000, 2000, 5000]
    assert [scored["published"][name] for name in NAMES] == [5000, 4000, 1, 1, 0, -8000, -7000]
    assert rules_section("Unseen", scored).table.rows[-1][1:] == ["-$2,000", "$5,000", "-$7,000"]


def test_a_book_with_no_green_group_concedes_nothing():
    scored = score_rules(GROUPS, QuoteSettings(green_below=0.5), 0)
    assert (scored["green_groups"], scored["published"]["conceded"]) == (0, 0)

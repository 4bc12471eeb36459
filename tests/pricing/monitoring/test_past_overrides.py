from datetime import date

import numpy as np
import pandas as pd

from pricing.monitoring.past_overrides import overrides_sections, score_overrides, summarise_overrides

GROUPS = pd.DataFrame({"group_id": ["a", "b", "c"], "renewal_date": date(2024, 1, 1)})
SCORES = GROUPS.assign(months=2, member_months=100.0, expected_pmpm=500.0, actual_pmpm=[540.0, 480.0, 500.0])


def decided(*changes):
    return GROUPS.assign(suggested_change=-0.05, override_change=changes, override_reason="About Jo Smith")


def test_only_a_renewals_last_quote_is_scored_and_in_dollars():
    quoted = [GROUPS, decided(0.3, 0.3, 0.3), decided(0.1, 0.02, np.nan)]
    scored = score_overrides(quoted, [SCORES.assign(quotes=name) for name in ("2023-09", "2023-10", "2023-11")])
    columns = ["quotes", "group_id", "suggestion_miss_dollars", "override_miss_dollars", "closer", "closer_by_dollars"]
    assert scored[columns].to_numpy().tolist() == [
        ["2023-11", "a", -6500, 1000, "override", 5500],
        ["2023-11", "b", -500, 3000, "suggestion", 2500],
    ]
    assert summarise_overrides(scored)["suggestion"] == {"closer": 1, "error_dollars": 7000, "margin_dollars": -7000}
    assert "Smith" not in repr(overrides_sections(scored))


def test_nothing_is_scored_before_the_year_begins_or_in_quotes_from_release_1():
    scores = SCORES.assign(quotes="2023-09")
    assert overrides_sections(score_overrides([decided(0.1, 0.1, 0.1)], [scores[:0]])) == []
    assert overrides_sections(score_overrides([GROUPS], [scores])) == []

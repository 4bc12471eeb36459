from datetime import date

import numpy as np
import pandas as pd
import pytest

from pricing.quote.overrides import read_overrides, require_known_groups, unused_overrides_note, with_overrides
from runtime.errors import InputError

HEADER = "group_id,renewal_date,change,reason\n"
GROUPS = pd.DataFrame(
    {
        "group_id": ["007", "other", "small", "off"],
        "renewal_date": date(2025, 1, 1),
        "status": ["priced", "priced", "community_rated", "held"],
        "suggested_change": [-0.05, 0.08, np.nan, np.nan],
    }
)


@pytest.fixture
def read(tmp_path):
    def read(rows, header=HEADER):
        (tmp_path / "overrides.csv").write_text(header + rows)
        return read_overrides(str(tmp_path / "overrides.csv"))

    return read


@pytest.mark.parametrize("change", ["-0.025", "-2.5%", "(2.5%)", '"-0,025"', "-2.5 %"])
def test_an_override_replaces_the_final_change_and_leaves_the_suggestion(read, change):
    groups = with_overrides(GROUPS, read(f"007,2025-01-01,{change},A rival's bid\n"))
    assert groups.final_change[:2].tolist() == pytest.approx([-0.025, 0.08])
    assert (groups.suggested_change[0], groups.override_reason[0]) == (-0.05, "A rival's bid")


def test_an_override_of_nothing_cancels_the_concession(read):
    assert with_overrides(GROUPS, read("007,1/1/2025,0,Guaranteed\n")).final_change[0] == 0


@pytest.mark.parametrize("day", ["7/1/2025", "01.07.2025"])
def test_a_date_that_reads_both_ways_is_the_first_of_a_month(read, day):
    assert read(f"007,{day},0,Guaranteed\n")[0].renewal_date == date(2025, 7, 1)


def test_last_years_override_and_those_of_groups_with_no_light_are_named_and_not_applied(read):
    overrides = read("007,2024-01-01,0.1,Old\nsmall,2025-01-01,0.1,Ill\noff,2025-01-01,0.1,Ill\nlater,2025-06-01,0,x\n")
    groups = with_overrides(GROUPS, overrides)
    assert groups.override_change.isna().all() and groups.final_change.equals(GROUPS.suggested_change)
    assert unused_overrides_note(groups, overrides) == (
        "Overrides not applied: 007's is for 2024-01-01, and it renews on 2025-01-01; small is community rated; "
        "off is held."
    )


def test_a_file_may_keep_earlier_years_or_be_empty(read):
    overrides = read("007,2024-01-01,0.1,Old\n007,2025-01-01,0.02,New\n")
    groups = with_overrides(GROUPS, overrides)
    assert (groups.final_change[0], unused_overrides_note(groups, overrides), read("")) == (0.02, None, [])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("007,2025-01-01,-2,Bid", 'column "change": expected a share'),
        ("007,2025-01-01,1,Bid", 'column "change": expected a share'),
        ("007,2025-01-01,less,Bid", 'column "change"'),
        ("007,2025-01-01,0.02, ", 'column "reason"'),
        ("007,,0.02,Bid", 'column "renewal_date"'),
        ("007,2025-13-01,0.02,Bid", 'column "renewal_date"'),
        ("other,2025-01-01,0.02,Bid", "second override"),
        ("7,2025-01-01,0.02,Bid", 'no group "7"'),
    ],
)
def test_a_wrong_row_is_named(read, row, message):
    with pytest.raises(InputError, match=rf"overrides.csv, line 3\b.*{message}"):
        require_known_groups(read(f"other,2025-01-01,0,Fine\n{row}\n"), set(GROUPS.group_id))


def test_a_file_without_renewal_dates_is_refused(read):
    with pytest.raises(InputError, match='no column "renewal_date"'):
        read("007,0.02,Bid\n", "group_id,change,reason\n")

import pandas as pd
import pytest
from pydantic import ValidationError

from runtime.errors import InputError
from studies.reserving.reading import read_claims
from studies.reserving.settings import ReserveSettings
from tests.studies.reserving.claim_files import COLUMNS, forecast_of, settings_for

SOUND = [["b", 2016, 2, "C", 30], ["a", 2015, 1, "O", 10], ["b", 2015, 1, "O", 20], ["a", 2016, 2, "O", 15]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["a", 2015, 1, "O", 10], 'line 6, column "eval_year": a second row'),
        (["a", 20170, 3, "O", 20], 'line 6, column "eval_year": no claim has a row for the year before'),
        (["a", 2017, 14, "O", 20], 'line 6, column "dev_year": out of step'),
        (["c", 2016, 1.5, "O", 20], 'line 6, column "dev_year": expected a whole number'),
        (["c", 2016, 1, None, 20], 'line 6, column "status": empty'),
        (["c", 2016, 1, "O", "lots"], 'line 6, column "total_paid": expected a number'),
        (["c", 2015, 1, "O", 20], 'line 6, column "status": open, but the claim has no row for the next year'),
        (["a", 2017, 3, "C", 0], 'line 6, column "total_paid": falls to zero'),
    ],
)
def test_a_bad_row_is_named_by_its_line_in_the_file(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        read_claims(settings_for(tmp_path, [*SOUND, row]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"closed": ["Closed"]}, "no row is Closed"),
        ({"valuation": 2015}, "expected a year from 2016 to 2016"),
        ({"valuation": 2017}, "expected a year from 2016 to 2016"),
        ({}, "Too little to learn from"),
    ],
)
def test_settings_that_do_not_fit_the_data_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        forecast_of(settings_for(tmp_path, SOUND, **options))


def test_the_outcome_cannot_be_a_feature():
    with pytest.raises(ValidationError, match="named twice"):
        ReserveSettings(data="d", out="o", features=["Total Paid"])


def test_a_closed_claim_stands_still_through_its_missing_years(tmp_path):
    rows = [["a", year, year - 2014, "O", 5] for year in range(2015, 2019)] + [
        ["b", 2015, 1, "c", 7],
        ["b", 2017, 3, "C", 9],
    ]
    reading = read_claims(settings_for(tmp_path, rows))
    filled = reading.history.rows.query("claim == 'b'")[["period", "age", "open", "paid"]]
    assert filled.to_numpy().tolist() == [
        [2015, 1, False, 7],
        [2016, 2, False, 7],
        [2017, 3, False, 9],
        [2018, 4, False, 9],
    ]
    assert "no row for some year: 1, of which 0 open" in reading.warnings[0]


def test_another_spelling_of_closed_is_warned_of(tmp_path):
    reading = read_claims(settings_for(tmp_path, [*SOUND, ["c", 2016, 1, "Closed", 5]]))
    assert reading.open_statuses == ["Closed", "O"]
    assert "list it under `closed`" in reading.warnings[0]


def test_a_moving_feature_is_warned_of_and_codes_can_be_categories(tmp_path):
    rows = pd.DataFrame(SOUND, columns=COLUMNS).assign(incurred=[30, 50, 60, 40], code=[7720, 8810, 7720, 8810])
    reading = read_claims(settings_for(tmp_path, rows, features=["incurred", "code"], categorical=["code"]))
    assert [warning.split()[0] for warning in reading.warnings] == ['"incurred"']
    assert reading.history.features.code.tolist() == ["8810", "8810", "7720", "7720"]

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from runtime.errors import InputError
from runtime.settings import load_settings
from studies.mortality.applicants import read_applicants, read_outcomes
from studies.mortality.encoding import fit_encoding
from studies.mortality.settings import LifeScoreSettings
from studies.mortality.trends import yearly_shifts
from tests.studies.mortality.books import applicants_of, past, settings_of, table_of

MINIMAL = "data: a.csv\nout: life\nfeatures: [bmi]\n"


def test_the_example_config_shows_every_setting_and_the_defaults():
    path = Path(__file__).parents[3] / "conf" / "life-score.yaml"
    example, defaults = load_settings(LifeScoreSettings, path), settings_of()
    assert example.model_fields_set == set(LifeScoreSettings.model_fields)
    for key in ("time_unit", "age_basis", "model", "folds", "seed", "forest", "min_cohort", "life_table", "serve"):
        assert getattr(example, key) == getattr(defaults, key)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("features=[bmi, Died]", 'the column "Died" is already in `event`'),
        ("features=[age]", "at least one column beside"),
        ("records=work", "set either `data`"),
        ("detrend=[bmi]", "needs `issue_year`"),
        ("categories=[zone]", '"zone" is not in `features`'),
        ("rules=rules.yaml", "needs `classes`"),
        ("classes=[a, b]", "needs `underwriter_class` or `offer_rates`"),
        ("offer_rates=[0.5, 0.4]", "adding up to 1"),
        ("bands.bmi=[30, 25]", "ascending"),
    ],
)
def test_a_config_that_cannot_mean_anything_is_refused(tmp_path, override, message):
    (tmp_path / "c.yaml").write_text(MINIMAL)
    with pytest.raises(InputError, match=message):
        load_settings(LifeScoreSettings, tmp_path / "c.yaml", [override])


def test_sex_smoking_and_flags_are_read_as_people_write_them(tmp_path):
    text = "Age;Sex;Smoker;BMI;heart\n40;F;Non-Smoker;21,5;Yes\n50;1;S;NA;no\n60;female;;30;\n"
    rows = applicants_of(tmp_path, text, smoker="smoker", features=["bmi", "heart"])
    assert (rows.female.tolist(), rows.smoking.tolist()) == ([1, 0, 1], [0, 1, 2])
    np.testing.assert_array_equal([rows.values["bmi"], rows.values["heart"]], [[21.5, np.nan, 30], [1, 0, np.nan]])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("sex", "0", "expected male or female"),
        ("age", "1975", "from 0 to 120"),
        ("age", "", "empty"),
        ("smoker", "former", "smoker or non-smoker"),
        ("issue_year", "14", "expected a year"),
        ("bmi", "obese", "expected a number"),
        ("years", "-1", "not below 0"),
        ("years", "3650", "time_unit"),
        ("died", "2", "expected 1 or 0"),
    ],
)
def test_a_bad_cell_is_placed(tmp_path, column, value, message):
    frame = past(40).astype(str)
    frame.loc[3, column] = value
    with pytest.raises(InputError, match=f'table.csv, line 5, column "{column}": .*{message}'):
        applicants_of(tmp_path, frame, smoker="smoker", issue_year="issue_year")
        read_outcomes(table_of(tmp_path, frame), settings_of())


def test_a_lab_with_many_bounds_is_not_taken_for_a_category(tmp_path):
    frame = past(100).astype(str)
    frame.loc[:30, "bmi"] = "<18"
    with pytest.raises(InputError, match='line 2, column "bmi": expected a number'):
        applicants_of(tmp_path, frame)


def test_categories_ignore_case_and_pool_the_rare_and_the_new(tmp_path):
    def people(jobs):
        return pd.DataFrame({"age": 40, "sex": "M", "job": jobs})

    known = applicants_of(tmp_path, people(["Office"] * 12 + ["office"] * 3 + ["2"] * 11 + ["diver"]), features=["job"])
    encoding = fit_encoding(known, None)
    new = read_applicants(table_of(tmp_path, people(["OFFICE", "2.0", "diver", "pilot", None])), known.layout)
    spec = encoding.inputs[-1]
    names = [spec.code_names[int(code)] for code in encoding.encode(new)[:, -1]]
    assert names == ["Office", "2", "(other)", "(other)", "(missing)"]
    assert spec.unusual(new.values["job"]).tolist() == [False, False, True, True, False]


def test_only_the_lab_that_drifts_is_brought_to_the_latest_year(tmp_path):
    frame = past(8000)
    # Later applicants are older, which raises their blood pressure and is no drift.
    frame = frame[frame["age"] > 18 + 2 * (frame["issue_year"] - 2000)]
    frame["driving_offences"] += (frame["issue_year"] < 2005) * (frame.index % 4 == 0)
    features = ["cholesterol", "systolic_bp", "bmi", "driving_offences"]
    rows = applicants_of(tmp_path, frame, issue_year="issue_year", features=features)
    encoding = fit_encoding(rows, None)
    shifts = {spec.name: spec.shifts for spec in encoding.inputs if spec.shifts}
    assert shifts == {"cholesterol": pytest.approx({year: -1.5 * (2014 - year) for year in range(2000, 2015)}, abs=3)}
    encoded = encoding.inputs[2].encode(np.full(4, 200.0), np.array([2000, 2014, 2030, np.nan]))
    assert encoded == pytest.approx([200 + shifts["cholesterol"][2000], 200, 200, 200])
    assert not any(spec.shifts for spec in fit_encoding(rows, []).inputs)


def test_a_change_of_assay_keeps_its_step():
    rng = np.random.default_rng(1)
    year = rng.integers(2000, 2010, 20_000).astype(float)
    shifts = yearly_shifts(rng.normal(size=20_000) + 2 * (year >= 2006), year, np.zeros((20_000, 1)))
    assert list(shifts.values()) == pytest.approx([2] * 6 + [0] * 4, abs=0.12)

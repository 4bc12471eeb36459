import numpy as np
import pandas as pd
import pytest

from runtime.errors import InputError
from studies.mortality.applicants import Outcomes
from studies.mortality.classes import best_first
from studies.mortality.encoding import Input
from studies.mortality.experience import Bands, actual_to_expected, bands_of, by_duration
from studies.mortality.life_tables import expect
from studies.mortality.simulation import assign_classes, simulate
from tests.studies.mortality.books import applicants_of, past, settings_of, trained_on


def rates(folder, age, sex, smoker, duration, **given):
    """The chance of death in one policy year, worked back from the expected deaths."""
    frame = pd.DataFrame({"age": age, "sex": sex, "smoker": smoker, "bmi": 20})
    end = np.full(len(frame), float(duration))
    expectation = expect(settings_of(**given), applicants_of(folder, frame, smoker="smoker"), end)
    return -np.expm1(expectation.up_to(end - 1) - expectation.up_to(end))


def test_the_vbt_gives_its_published_rates(tmp_path):
    found = rates(tmp_path, 45, ["M", "F", "M", "F"], [0, 0, 1, 1], duration=1)
    assert found == pytest.approx([0.00035, 0.00021, 0.00072, 0.00050])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_vbt_turns_ultimate_after_25_years_and_covers_every_age(tmp_path):
    from pymort import MortXML

    select, ultimate = (table.Values["vals"] for table in MortXML.from_id(3265).Tables)
    unismoke = MortXML.from_id(3273).Tables[0].Values["vals"]
    assert rates(tmp_path, [45], "M", 0, 25) == pytest.approx(select[45, 25])
    assert rates(tmp_path, [45], "M", 0, 26) == pytest.approx(ultimate[70])
    assert rates(tmp_path, [45], "M", 0, 1, life_table="ultimate") == pytest.approx(ultimate[45])
    found = rates(tmp_path, [10, 97, 44.6, 45], "M", [0, 0, 0, None], 2)
    assert found == pytest.approx([unismoke[10, 2], ultimate[98], select[45, 2], unismoke[45, 2]])


def test_the_users_table_has_select_and_ultimate_rows_and_must_be_whole(tmp_path):
    path = tmp_path / "own.csv"
    path.write_text("age,sex,duration,q\n40,F,,0.02\n40,,,0.03\n41,,,0.04\n40,M,1,0.01\n")
    assert rates(tmp_path, 40, ["M", "F"], 0, 1, life_table=str(path)) == pytest.approx([0.01, 0.02])
    assert rates(tmp_path, 40, ["M", "F"], 0, 2, life_table=str(path)) == pytest.approx([0.04, 0.04])
    with pytest.raises(InputError, match=r"no rate for male, non-smoker, age 42 \(issue age 40, duration 3\)"):
        rates(tmp_path, [40], "M", 0, 3, life_table=str(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,q\n40,2.5\n", "not a rate per thousand"),
        ("age,q\n40,0.25%\n", "not a percentage"),
        ("age,q\n40,0.1\n40,0.2\n", "line 3.*an earlier row"),
        ("age,gender,q\n40,F,0.1\n", 'a column "gender"'),
        ("age,duration,q\n40,0,0.1\n", "counted from 1"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, message):
    (tmp_path / "own.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        rates(tmp_path, [40], "M", 0, 1, life_table=str(tmp_path / "own.csv"))


def test_exposure_is_shared_among_policy_years(tmp_path):
    (tmp_path / "own.csv").write_text(f"age,q\n40,{1 - np.exp(-0.1)}\n41,{1 - np.exp(-0.2)}\n")
    outcomes = Outcomes(np.array([0.5, 1.0, 1.25]), np.array([False, True, True]))
    people = applicants_of(tmp_path, {"age": [40] * 3, "sex": "M", "bmi": 20})
    table = by_duration(outcomes, expect(settings_of(life_table=str(tmp_path / "own.csv")), people, outcomes.years))
    assert table[["applicants", "deaths", "expected"]].to_numpy() == pytest.approx(
        np.array([[3, 1, 0.25], [1, 1, 0.05]])
    )


def test_a_ratio_has_the_exact_poisson_interval():
    outcomes = Outcomes(np.ones(11), np.arange(11) < 10)
    table = actual_to_expected(Bands("x", ["a", "b", "empty"], (np.arange(11) == 10) * 1), outcomes, np.full(11, 0.5))
    # Garwood's limits are 4.795 to 18.390 for ten events, and 0 to 3.689 for none.
    expected = [[2, 4.795 / 5, 18.390 / 5], [0, 0, 3.689 / 0.5]]
    assert table[["ratio", "low", "high"]].to_numpy() == pytest.approx(np.array(expected), abs=1e-3)


def test_a_value_on_an_edge_is_in_the_band_above():
    bands = bands_of(Input(name="bmi", kind="number"), np.array([24.9, 25, 30, np.nan]), [25, 30])
    assert [bands.labels[at] for at in bands.band] == ["under 25", "25 to under 30", "30 or more", "(missing)"]


def algorithm_1(frame, hazard):
    """As published, a cohort at a time, with each slice ending at index + count."""
    assigned = pd.Series(-1, frame.index)
    for _, cohort in frame.assign(hazard=hazard).groupby(["issue_year", frame["age"] // 5, "sex", "smoker"]):
        ranked, index = cohort.sort_values("hazard").index, 0
        for risk_class, count in sorted(cohort["offered"].value_counts().items()):
            assigned[ranked[index : index + count]] = risk_class
            index += count
    return assigned


def test_the_simulation_agrees_with_the_published_loop(tmp_path):
    rng, frame = np.random.default_rng(1), past(2000)
    frame = frame.assign(issue_year=frame["issue_year"] // 8 * 8, offered=rng.integers(-1, 3, 2000))
    hazards, expected = {"cox": rng.random(2000), "forest": rng.random(2000)}, rng.random(2000)
    people = applicants_of(tmp_path, frame, smoker="smoker", issue_year="issue_year")
    outcomes = Outcomes(frame["years"].to_numpy(), frame["died"].to_numpy() == 1)
    book = simulate(people, outcomes, expected, frame["offered"].to_numpy(), hazards, "forest", 1)[0]

    rows = frame.assign(expected=expected, **hazards).query("smoker == 0 and offered >= 0")
    ours = {method: algorithm_1(rows, rows[method]) for method in hazards}
    deaths, exposure = (
        pd.crosstab(ours["forest"], rows["offered"], rows[name], aggfunc="sum", margins=True).to_numpy()
        for name in ("died", "expected")
    )
    assert book.relative == pytest.approx(deaths / exposure / (deaths[-1, 0] / exposure[-1, 0]))
    for who, classes in {**ours, "underwriters": rows["offered"]}.items():
        assert book.best_deaths[who][6] == rows["died"][(classes == 0) & (rows["years"] <= 7)].sum()
    cell = rows.groupby(["issue_year", rows["age"] // 5, "sex"]).ngroup().to_numpy()
    lotteries = (assign_classes(np.zeros(len(rows)), rows["offered"].to_numpy(), cell, seed) for seed in range(400))
    by_lot = np.mean([rows["died"].to_numpy()[each == 0].sum() for each in lotteries])
    assert book.best_deaths["chance"][-1] == pytest.approx(by_lot, rel=0.02)


def test_unlisted_classes_are_ordered_by_mean_score():
    names, offered = best_first(["b", "c", "a"], np.array([0, 1, 2, -1, 2]), np.array([50, 10, 90, 0, 70]))
    assert (names, offered.tolist()) == (["a", "b", "c"], [1, 2, 0, -1, 0])


def test_held_out_scores_know_nothing_of_their_own_outcomes(tmp_path):
    frame = past(2000)
    frame[["years", "died"]] = frame[["years", "died"]].sample(frac=1, random_state=1).to_numpy()
    forest = {"trees": 20, "min_leaf": 3}
    trained = trained_on(tmp_path, frame, features=["bmi", "ggt"], model="forest", forest=forest)
    died, model = frame["died"].to_numpy() == 1, trained.model
    remembered = model.estimator.hazard(model.about.encoding.encode(trained.history.applicants))
    assert remembered[died].mean() > 2 * remembered[~died].mean()
    assert trained.held_out["forest"].concordance == pytest.approx(0.5, abs=0.05)
    assert trained.scores[died].mean() == pytest.approx(50, abs=5)


@pytest.mark.parametrize(("shape", "winner"), [(np.abs, "forest"), (np.positive, "cox")])
def test_the_better_model_is_kept(tmp_path, shape, winner):
    rng, frame = np.random.default_rng(2), past(1000)
    lifetime = rng.exponential(30 * np.exp(-0.3 * shape(frame["bmi"] - 26)))
    frame = frame.assign(years=lifetime.clip(max=12).round(1), died=lifetime <= 12)
    assert trained_on(tmp_path, frame).model.method == winner

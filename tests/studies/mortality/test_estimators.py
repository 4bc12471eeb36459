import numba
import numpy as np
import pandas as pd
import pytest
from sksurv.compare import compare_survival
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import concordance_index_censored
from sksurv.nonparametric import kaplan_meier_estimator, nelson_aalen_estimator
from sksurv.util import Surv
from statsmodels.duration.hazard_regression import PHReg

from runtime.errors import InputError
from studies.mortality.applicants import Outcomes, find_layout, read_applicants, read_outcomes
from studies.mortality.concordance import concordance
from studies.mortality.cox import fit_cox
from studies.mortality.encoding import fit_encoding
from studies.mortality.evidence import term_name
from studies.mortality.forest import fit_forest, whole_years
from studies.mortality.growing import LEAF, MISSING, NODE, grow
from studies.mortality.plots import kaplan_meier
from studies.mortality.settings import ForestSettings
from studies.table import UserTable
from tests.studies.mortality.books import lifetimes, settings_of

FRAMINGHAM = {
    "time": "TIMEDTH",
    "time_unit": "days",
    "event": "DEATH",
    "age": "AGE",
    "sex": "SEX",
    "smoker": "CURSMOKE",
}


@pytest.mark.parametrize(
    ("name", "columns", "cox_answer", "forest_answer"),
    [("nhanes1", {"time": "time", "event": "event"}, 0.8276, 0.8300), ("framingham", FRAMINGHAM, 0.7540, 0.7345)],
)
def test_public_cohorts_give_the_answers_of_r_and_scikit_survival(
    public_data, name, columns, cox_answer, forest_answer
):
    folder = public_data / "studies" / name
    reference = pd.read_csv(folder / "ref_cox_coef.csv.gz").set_index("term")["coef"]
    settings, table = (
        settings_of(features=list(reference.index), **columns),
        UserTable(str(folder / f"{name}.csv.gz"), []),
    )
    applicants = read_applicants(table, find_layout(table, settings, settings.own_features))
    outcomes, encoding = read_outcomes(table, settings), fit_encoding(applicants, None)
    inputs = encoding.encode(applicants)
    train, test = ((table.text("split") == part).to_numpy() & (outcomes.years > 0) for part in ("train", "test"))

    cox = fit_cox(inputs[train], encoding.code_counts, outcomes.where(train), 10)
    forest = fit_forest(inputs[train], encoding.code_counts, outcomes.where(train), 10, settings.forest, settings.seed)
    found = {term_name(term, encoding): term.coefficient for term in cox.terms}
    measured = [concordance(model.hazard(inputs[test]), outcomes.where(test)) for model in (cox, forest)]
    assert found == pytest.approx(reference.to_dict(), abs=1e-6)
    assert measured[0] == pytest.approx(cox_answer, abs=5e-5)
    assert measured[1] >= forest_answer - 0.005


def test_cox_agrees_with_scikit_survival_on_tied_times_categories_and_gaps():
    rng = np.random.default_rng(1)
    number, code = rng.normal(50, 10, 600), rng.integers(3, size=600)
    outcomes = lifetimes(rng, 0.05 * np.exp(0.04 * (number - 50) + 0.5 * (code == 2)))
    outcomes = Outcomes(np.ceil(outcomes.years), outcomes.died)
    number[:40] = np.nan
    inputs = np.column_stack([number, code])
    design = np.column_stack([np.where(np.isnan(number), np.nanmedian(number), number), code == 1, code == 2])
    peer = CoxPHSurvivalAnalysis(ties="breslow", tol=1e-13).fit(design, Surv.from_arrays(outcomes.died, outcomes.years))

    cox = fit_cox(inputs, [0, 5], outcomes, 10)
    assert [term.coefficient for term in cox.terms] == pytest.approx(peer.coef_, abs=1e-6)
    assert cox.hazard(inputs) == pytest.approx([curve(10) for curve in peer.predict_cumulative_hazard_function(design)])

    unchanged = PHReg(outcomes.years, design, status=outcomes.died).fit()
    assert [term.standard_error for term in cox.terms] == pytest.approx(unchanged.bse)


def test_cox_copes_with_constant_aliased_deathless_and_deadly_inputs():
    rng = np.random.default_rng(2)
    a, b, deadly = rng.normal(size=3000), rng.normal(size=3000), np.arange(3000) < 15
    outcomes = lifetimes(rng, 0.005 * np.exp(0.5 * a + 5 * deadly))
    deathless = ~outcomes.died & (rng.random(3000) < 0.01)
    cox = fit_cox(np.column_stack([a, b, a - b, np.ones(3000), deathless, deadly]), [0] * 6, outcomes, 10)
    terms = {term.input: term for term in cox.terms}
    assert {at: term.shrunk for at, term in terms.items()} == {0: False, 1: False, 4: True, 5: False}
    assert -2 < terms[4].coefficient < 0
    assert terms[5].coefficient == pytest.approx(5, abs=0.7)


def test_an_input_that_gives_away_the_outcome_is_an_error():
    outcomes = lifetimes(np.random.default_rng(3), np.full(200, 0.1))
    with pytest.raises(InputError, match="recorded after the application"):
        fit_cox(outcomes.years[:, None], [0], outcomes, 10)


@pytest.mark.parametrize("seed", range(3))
def test_a_tree_takes_the_best_log_rank_split_and_has_nelson_aalen_leaves(seed):
    rng = np.random.default_rng(seed)
    bins = rng.integers(6, size=(150, 2)).astype(np.uint8)
    bins[rng.random(150) < 0.2, 0] = MISSING
    year, died, times = rng.integers(1, 7, 150), rng.random(150) < 0.5, rng.integers(1, 4, 150)
    lives, nodes = np.column_stack([year, died, times]).astype(np.uint8), np.zeros(9, NODE)
    grow(bins, lives, np.arange(150, dtype=np.int32), np.zeros(2, np.uint8), 6, 4, 51, 2, seed, nodes)

    def lefts(column, cut, gaps_left):
        return np.where(bins[:, column] == MISSING, gaps_left, bins[:, column] <= cut).astype(bool)

    def statistic(left):
        return compare_survival(Surv.from_arrays(died.repeat(times), year.repeat(times)), left.repeat(times))[0]

    splits = [lefts(column, cut, side) for column in range(2) for cut in range(6) for side in (False, True)]
    left = lefts(nodes[0]["input"], nodes[0]["cut"], nodes[0]["missing_left"])
    assert statistic(left) == pytest.approx(max(statistic(each) for each in splits if 51 <= each.sum() <= 99))
    for node, rows in ((nodes[1], left), (nodes[2], ~left)):
        at, hazard = nelson_aalen_estimator(died[rows].repeat(times[rows]), year[rows].repeat(times[rows]))
        assert (node["input"], node["hazard"]) == (LEAF, pytest.approx(hazard[at <= 4][-1]))


def test_the_forest_finds_known_hazards_in_categories_gaps_and_a_u_shape():
    rng = np.random.default_rng(4)
    build, code, lab = rng.uniform(-2, 2, 30_000), rng.integers(4, size=30_000), rng.normal(size=30_000)
    lab[rng.random(30_000) < 0.3] = np.nan
    hazard = 0.01 * np.where(np.abs(build) > 1, 3, 1) * np.where(code % 2, 2, 1) * np.where(np.isnan(lab), 2, 1)
    outcomes = lifetimes(rng, hazard, censored_at=rng.uniform(0, 25, 30_000))
    inputs, settings = np.column_stack([build, code, lab]), ForestSettings(trees=20, min_leaf=300, inputs_per_split=3)
    predicted = fit_forest(inputs, [0, 6, 0], outcomes, 10, settings, 1).hazard(inputs)
    for level in np.unique(hazard):
        assert predicted[hazard == level].mean() == pytest.approx(10 * level, rel=0.15)


def test_the_forest_depends_on_its_seed_and_not_on_the_threads(monkeypatch):
    rng = np.random.default_rng(5)
    inputs, outcomes = rng.normal(size=(500, 4)), lifetimes(rng, np.full(500, 0.05))

    def hazards(threads, seed):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        return fit_forest(inputs, [0] * 4, outcomes, 10, ForestSettings(trees=12), seed).hazard(inputs).tolist()

    assert hazards(1, seed=1) == hazards(4, seed=1) != hazards(4, seed=2)


def test_a_survivor_is_at_risk_in_a_year_of_which_half_was_seen():
    outcomes = Outcomes(np.array([0, 0.2, 3, 3.1, 0.4, 3.4, 3.6]), np.array([1, 1, 1, 1, 0, 0, 0], bool))
    assert whole_years(outcomes).tolist() == [1, 1, 3, 4, 0, 3, 4]


@pytest.mark.parametrize("seed", range(4))
def test_concordance_and_kaplan_meier_agree_with_scikit_survival_on_ties(seed):
    rng = np.random.default_rng(seed)
    hazard, group = rng.integers(6, size=300).astype(float), rng.integers(3, size=300)
    outcomes = Outcomes(rng.integers(1, 9, 300).astype(float), rng.random(300) < 0.5)
    assert concordance(hazard, outcomes) == pytest.approx(
        concordance_index_censored(outcomes.died, outcomes.years, hazard)[0]
    )
    rows = [group == each for each in range(3)]
    right, wrong, tied = np.sum(
        [concordance_index_censored(outcomes.died[at], outcomes.years[at], hazard[at])[1:4] for at in rows], axis=0
    )
    assert concordance(hazard, outcomes, group) == pytest.approx((right + tied / 2) / (right + wrong + tied))
    years, alive = kaplan_meier_estimator(outcomes.died, outcomes.years)
    assert kaplan_meier(outcomes, years) == pytest.approx(alive)

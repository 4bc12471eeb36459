import numpy as np
import pandas as pd
import pytest

from studies.tariff.demo import generate, true_rates
from studies.tariff.factors import Factor
from studies.tariff.model import Rates
from studies.tariff.portfolio import Claims, Portfolio
from studies.tariff.rivals import glm_rates
from studies.tariff.scoring import score_portfolio


def portfolio_of(factors, exposure, count, amount, split):
    exposure, count, amount = (np.array(each, float) for each in (exposure, count, amount))
    factors = {name: Factor.of(pd.Series(values)) for name, values in factors.items()}
    split = np.full(len(count), split, object)
    return Portfolio(factors, exposure, {"all": Claims(count, amount)}, None, split, np.zeros(len(count), int))


def test_the_glms_solve_their_likelihood_equations():
    rows = generate(20_000, 3)
    rows.loc[::50, "cost"] = 0
    rates = glm_rates(portfolio_of(rows[["sex", "region"]], rows.years, rows.claims, rows.cost, "train"), ["all"])[
        "all"
    ]
    rows = rows.assign(expected=rates.frequency * rows.years, relative_cost=rows.cost / rates.severity)
    for factor in ("sex", "region"):
        sums = rows.groupby(factor)[["claims", "expected", "relative_cost"]].sum()
        # The ridge moves each sum by less than one claim.
        np.testing.assert_allclose(sums.expected, sums.claims, atol=1)
        np.testing.assert_allclose(sums.relative_cost, sums.claims, atol=1)


def test_the_glm_follows_a_curve_and_prices_empty_cells_apart():
    age = np.append(np.arange(80.0), np.nan)
    truth = np.nan_to_num(np.exp(((age - 30) / 40) ** 2), nan=7)
    count = np.rint(truth * 1e4)
    rates = glm_rates(portfolio_of({"age": age}, np.full(81, 1e4), count, count * 50, "train"), ["all"])["all"]
    np.testing.assert_allclose(rates.frequency, truth, rtol=2e-3)


def test_scores_match_a_worked_example():
    portfolio = portfolio_of({}, exposure=[1, 2, 1], count=[0, 2, 3], amount=[0, 100, 600], split="test")
    rates = Rates(np.array([0.5, 1, 2]), np.array([100.0, 100, 100]))
    scores = score_portfolio(portfolio, {"tree": {"all": rates}})["held_out"]
    assert scores["frequency"]["tree"] == pytest.approx(
        {
            "deviance": (1 + 0 + 2 * (3 * np.log(1.5) - 1)) / 3,
            "rmse": np.sqrt((0.25 + 0 + 1) / 3),
            "gini": 1 - (0.5 * 0.4 + 0.25 * 1.4),
            "level": 4.5 / 5 - 1,
        }
    )
    assert scores["severity"]["tree"] == pytest.approx(
        {
            "deviance": (2 * 2 * (np.log(2) - 0.5) + 3 * 2 * (1 - np.log(2))) / 5,
            "rmse": np.sqrt((2 * 50**2 + 3 * 100**2) / 5),
            "gini": 0,
            "level": 500 / 700 - 1,
        }
    )
    tweedie = [
        4 * (np.sqrt(cost) - np.sqrt(rate)) ** 2 / np.sqrt(rate) for cost, rate in [(0, 50), (50, 100), (600, 200)]
    ]
    assert scores["pure_premium"]["tree"] == pytest.approx(
        {
            "deviance": np.average(tweedie, weights=[1, 2, 1]),
            "rmse": np.sqrt((50**2 + 100**2 + 400**2) / 3),
            "gini": 1 - (0.5 / 7 + 0.25 * 8 / 7),
            "level": 450 / 700 - 1,
        }
    )


def test_held_out_policies_without_claims_have_no_severity_or_gini():
    portfolio = portfolio_of({}, [1, 1], [0, 0], [0, 0], "test")
    scores = score_portfolio(portfolio, {"tree": {"all": Rates(np.ones(2), np.ones(2))}})["held_out"]
    assert set(scores["severity"]["tree"].values()) == {None}
    assert scores["frequency"]["tree"] == {"deviance": 2, "rmse": 1, "gini": None, "level": None}


def test_the_demos_tariff_finds_most_of_the_true_differences_in_premium(demo):
    priced = pd.read_csv(demo / "tariff" / "policies.csv")
    truth = sum(rates.pure_premium for rates in true_rates(priced).values())
    assert np.mean((priced.pure_premium - truth) ** 2) < 0.1 * truth.var()

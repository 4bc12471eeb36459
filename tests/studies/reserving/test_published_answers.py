"""Tychobra's workers' compensation claims against R, and lossrx against the chain ladder's known figures."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from studies.reserving.backtest import later_payments, score
from studies.reserving.chain_ladder import ChainLadder
from studies.reserving.logistic import step_aic
from studies.reserving.reading import read_claims
from studies.reserving.settings import ReserveSettings
from tests.studies.reserving.claim_files import forecast_of, settings_for

EXAMPLE = "WC-114870"
FEATURES = ["mem_num", "cause_code", "body_part_code", "nature_code", "class_code"]


@pytest.fixture(scope="module")
def workers(public_data):
    return pd.read_csv(public_data / "studies/tychobra_wc/claims.csv.gz")


def test_stepwise_aic_gives_the_posts_status_model(workers, public_data):
    expected = pd.read_csv(public_data / "studies/tychobra_wc/ref_status_glm.csv.gz", index_col="term")
    terms = pd.get_dummies(workers[[*FEATURES, "status"]], prefix_sep="", drop_first=True, dtype=float)
    terms["paid_total"] = workers.paid_total
    terms = (terms - terms.mean()) / terms.std()
    terms.insert(0, "(Intercept)", 1.0)
    kept, fit = step_aic(terms.to_numpy().T, (workers.status_2 == "O").to_numpy())
    assert list(terms.columns[kept]) == list(expected.index)
    # No claim of class 9102 stayed open, so its coefficient, and the intercept with it, is wherever a solver stops.
    finite = ~expected.index.isin(["(Intercept)", "class_code9102"])
    np.testing.assert_allclose(fit.coefficients[finite], expected.Estimate[finite], atol=1e-5)
    np.testing.assert_allclose(np.sqrt(np.diag(fit.covariance))[finite], expected["Std. Error"][finite], rtol=1e-3)
    example = terms[workers.claim_num == EXAMPLE].to_numpy()[0, kept]
    assert expit(example @ fit.coefficients) == pytest.approx(0.146989, abs=1e-6)


def test_the_posts_claim_is_forecast_from_the_other_claims(workers, tmp_path):
    others = workers[workers.claim_num != EXAMPLE]
    rows = pd.concat(
        [
            others.assign(eval_year=2016, dev_year=1),
            others.assign(
                eval_year=2017, dev_year=2, status=others.status_2, paid_total=others.paid_total + others.paid_incre_2
            ),
            workers[workers.claim_num == EXAMPLE].assign(eval_year=2017, dev_year=1),
        ]
    )
    options = {"claim": "claim_num", "paid": "paid_total", "horizon": 1, "simulations": 400, "refits": 4}
    forecast = forecast_of(settings_for(tmp_path, rows, features=FEATURES, **options))
    seen, example = forecast.fitted.experience, (forecast.now.claim == EXAMPLE).to_numpy()
    assert len(seen.payment) == 3926
    assert np.mean(seen.payment == 0) == pytest.approx(0.699, abs=0.0005)
    low, _, high, _ = forecast.claims.quantiles[example][0]
    assert low < 1748.148 < high
    # Maximum likelihood gives the separated class no chance at all, and a standard error in the hundreds.
    assert forecast.fitted.model.status.errors.max() < 5


@pytest.fixture(scope="module")
def lossrx(public_data):
    data = str(public_data / "studies/lossrx/claim_years.csv.gz")
    return ReserveSettings(data=data, out="unused", valuation=2016, horizon=3, simulations=20, refits=0)


def test_chain_ladder_and_macks_error_on_lossrx(lossrx):
    history = read_claims(lossrx).history
    ladder = ChainLadder.fit(history)
    assert np.sum(history.payments[~history.first] < 0) == 82
    assert ladder.payments(10).sum() == pytest.approx(22_464_758, abs=1)
    assert ladder.standard_error(10) == pytest.approx(4_807_693, abs=1)


def test_the_back_test_from_2016_scores_both_methods_on_the_same_payments(lossrx):
    history, forecast = read_claims(lossrx).history, forecast_of(lossrx)
    scores = score(history, forecast, later_payments(history, forecast))
    assert scores["within_triangle"]["chain_ladder"] == pytest.approx(8_804_342, abs=1)
    assert scores["within_triangle"]["actual"] == pytest.approx(11_751_941, abs=1)
    paid = pd.read_csv(lossrx.data).pivot(index="claim_id", columns="eval_year", values="total_paid")
    assert scores["actual"] == pytest.approx((paid[2019] - paid[2016]).sum())
    assert scores["paid_on_unreported_claims"] == pytest.approx(paid[2019][paid[2016].isna()].sum())

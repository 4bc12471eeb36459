"""The regressions, the noise, the covers and the chain ladder, each against an answer from elsewhere."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, TweedieRegressor
from sklearn.metrics import log_loss, mean_tweedie_deviance

from studies.reserving.chain_ladder import ChainLadder
from studies.reserving.logistic import Logistic, step_aic
from studies.reserving.newton import with_intercept
from studies.reserving.noise import YearEffect, negative_binomial, residual_ratios
from studies.reserving.payments import PaymentModel, Payments, cross_validate
from studies.reserving.reading import read_claims
from studies.reserving.reinsurance import after_aggregate, within_claim_limit
from studies.reserving.settings import AggregateLayer
from tests.studies.reserving.claim_files import settings_for


@pytest.mark.parametrize("seed", range(4))
def test_selection_agrees_with_refitting_every_candidate(seed):
    rng = np.random.default_rng(seed)
    terms = rng.normal(size=(7, 200)) + rng.normal(size=200)
    outcome = rng.random(200) < expit(rng.normal(0, 0.3, 7) @ terms)

    def aic(kept):
        model = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-8).fit(terms[kept].T, outcome)
        return 2 * log_loss(outcome, model.predict_proba(terms[kept].T), normalize=False) + 2 * len(kept)

    kept = list(range(7))
    while len(kept) > 1:
        smaller = min(([term for term in kept if term != drop] for drop in kept), key=aic)
        if aic(smaller) >= aic(kept):
            break
        kept = smaller
    assert step_aic(with_intercept(terms), outcome)[0] == [0, *(term + 1 for term in kept)]


def test_refits_spread_as_a_proportions_standard_error_does():
    rng = np.random.default_rng(1)
    model = Logistic.fit([], np.empty((0, 400)), np.arange(400) < 100)
    chances = [expit(model.refit(rng.exponential(size=400)).coefficients[0]) for _ in range(500)]
    assert np.std(chances) == pytest.approx(np.sqrt(0.25 * 0.75 / 400), rel=0.1)


def test_refits_choose_their_terms_again():
    rng = np.random.default_rng(1)
    # The second term is balanced within each outcome, so it has no effect at all in this sample.
    outcome = np.arange(400) < 200
    terms = np.array([outcome ^ (np.arange(400) % 200 < 40), np.arange(400) % 2], float)
    model = Logistic.fit(["strong", "idle"], terms, outcome)
    chosen = np.mean([model.refit(rng.exponential(size=400)).coefficients != 0 for _ in range(300)], axis=0)
    assert list(model.kept) == [0, 1]
    # AIC keeps an idle term when a chi-square with one degree of freedom is above 2.
    assert chosen[1:] == pytest.approx([1, 0.157], abs=0.06)


def test_the_trees_find_what_the_line_cannot_and_nothing_in_noise():
    rng = np.random.default_rng(2)
    size, code = rng.normal(size=(1, 1500)), rng.integers(4, size=1500)
    mean = 1000 * np.exp(size[0]) * np.where(code % 2, 4, 1)
    payments = Payments(size, np.column_stack([code, size[0]]), [0], mean * rng.gamma(2, 0.5, 1500))
    tuning = cross_validate(payments, np.arange(1500), rng)
    expected = PaymentModel.fit(payments, tuning, np.ones(1500)).expected(size, payments.inputs)
    assert np.median(np.abs(expected / mean - 1)) < 0.1
    assert expected.sum() == pytest.approx(payments.amounts.sum())
    line = TweedieRegressor(power=2, alpha=0, solver="newton-cholesky").fit(size.T, payments.amounts).predict(size.T)
    assert tuning.deviance["log_linear"] == pytest.approx(
        mean_tweedie_deviance(payments.amounts, line, power=2), rel=0.01
    )
    # A claim's years are identical here, so folds that split a claim would learn them by heart.
    claims = np.repeat(np.arange(50), 30)
    noise = Payments(np.empty((0, 1500)), rng.random((50, 1))[claims], [], rng.gamma(2, 500, 50)[claims])
    deviance = cross_validate(noise, claims, rng).deviance
    assert deviance["boosted"] > 0.8 * deviance["flat"]


def test_noise_is_as_wide_as_the_residuals_of_payments_of_that_size():
    rng = np.random.default_rng(3)
    expected = np.r_[rng.uniform(10, 20, 3000), rng.uniform(1000, 2000, 3000)]
    shape = np.where(expected < 100, 1, 25)
    pool = residual_ratios(1.3 * expected * rng.gamma(shape, 1 / shape), expected)
    for size, deviation in ((15, 1), (1500, 0.2)):
        draws = pool.draw(np.full(50_000, size), rng)
        assert draws.mean() == pytest.approx(1, abs=0.02)
        assert draws.std() == pytest.approx(deviation, rel=0.15)


def test_the_negative_binomial_has_the_posts_mean_and_variance():
    draws = negative_binomial(np.full(200_000, 4103.0), np.random.default_rng(4))
    assert draws.mean() == pytest.approx(4103, rel=0.01)
    assert draws.var() == pytest.approx(4103 + 4103**1.9, rel=0.03)


@pytest.mark.parametrize("deviation", [0, 0.2])
def test_the_calendar_year_effect_is_told_from_noise(deviation):
    rng = np.random.default_rng(5)
    periods, levels = rng.integers(40, size=20_000), 1 + deviation * np.resize([-1, 1], 40)
    expected = rng.uniform(100, 200, 20_000)
    effect = YearEffect.fit(expected * levels[periods] * rng.exponential(size=20_000), expected, periods)
    assert effect.deviation == pytest.approx(deviation, abs=0.03)
    factors = effect.draw(2, 50_000, rng)
    assert (factors.mean(), factors.std()) == pytest.approx((1, effect.deviation), abs=0.01)


def test_past_payments_use_up_the_claim_limit():
    paid, future = np.array([0.0, 200, 300]), np.array([[100.0, 400], [30, 100], [50, -80]])
    assert within_claim_limit(paid, future, 250).tolist() == [[100, 250], [30, 50], [0, -30]]


def test_the_aggregate_layer_is_shared_between_its_attachment_and_its_top():
    paid, future = np.array([800.0, 1200]), np.array([[100.0, 400, 1000]] * 2)
    layer = AggregateLayer(attachment=1000, limit=500, share=0.5)
    assert after_aggregate(paid, future, layer).tolist() == [[100, 300, 750], [50, 250, 850]]
    assert after_aggregate(paid, future, AggregateLayer(attachment=1000)).tolist() == [[100, 200, 200], [0, 0, 0]]


def test_the_triangle_leaves_out_late_reports_and_lines_up_claims_older_than_the_data(tmp_path):
    rows = [
        *(["old", year, year - 2013, "C", paid] for year, paid in ((2015, 100), (2016, 110))),
        *(["new", year, year - 2014, "C", paid] for year, paid in ((2015, 50), (2016, 100))),
        ["late", 2016, 2, "O", 30],
    ]
    ladder = ChainLadder.fit(read_claims(settings_for(tmp_path, rows)).history)
    np.testing.assert_allclose(ladder.factors, [2, 1.1])
    np.testing.assert_allclose(ladder.payments(3).sum(axis=0), [10 + 30, 6, 0])
    assert ladder.standard_error(3) is None

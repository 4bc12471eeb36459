"""The forecast, on claims whose future is known."""

import numpy as np
import pytest

from benchmarks.reserve_coverage import score
from studies.reserving import simulation
from studies.reserving.generator import Portfolio
from studies.reserving.results import cautions, summarise
from studies.reserving.settings import ReserveSettings
from tests.studies.reserving.claim_files import forecast_of, grown, settings_for

QUICK = {"simulations": 40, "refits": 2, "horizon": 3, "features": ["coverage", "cause"]}


@pytest.fixture(scope="module")
def rows():
    return Portfolio.generate(400, 6, np.random.default_rng(1)).rows


def test_closing_and_reopening_follow_the_markov_chain_that_made_the_data(tmp_path):
    rng = np.random.default_rng(1)

    def step(age, was_open, _):
        ends_open = rng.random() < (0.6 if was_open else 0.1)
        return ends_open, ends_open * (rng.random() < 0.8) * rng.gamma(4, 250)

    forecast = forecast_of(settings_for(tmp_path, grown(4000, 5, step), horizon=4, simulations=50, refits=0))
    closed = ~forecast.now.open.to_numpy()
    chances = np.array([np.linalg.matrix_power([[0.6, 0.4], [0.1, 0.9]], year)[:, 0] for year in range(1, 5)])
    expected_open = chances[:, closed.astype(int)]
    np.testing.assert_allclose(forecast.totals.open_claims.mean(axis=1), expected_open.sum(axis=1), rtol=0.1)
    for claims in (closed, ~closed):
        assert forecast.claims.mean_by_year[claims].sum() == pytest.approx(
            800 * expected_open[:, claims].sum(), rel=0.1
        )


def test_each_years_payment_feeds_the_next(tmp_path):
    rng = np.random.default_rng(2)

    def step(age, was_open, last_payment):
        # Once a claim misses a year, it never pays again.
        return False, 1000 * ((age == 1 or last_payment > 0) and rng.random() < 0.7)

    forecast = forecast_of(settings_for(tmp_path, grown(3000, 5, step), horizon=3, simulations=50, refits=0))
    paying = forecast.fitted.experience.now.last_payment > 0
    np.testing.assert_allclose(forecast.claims.mean_by_year[paying].mean(axis=0), [700, 490, 343], rtol=0.12)
    assert forecast.claims.mean_by_year[~paying].mean() < 5


def test_past_the_oldest_age_claims_go_on_as_at_that_age_and_the_summary_says_so(tmp_path):
    rng = np.random.default_rng(4)
    claims = grown(3000, 3, lambda age, *_: (False, 1600 / 2**age * rng.uniform(0.5, 1.5)))
    summary = summarise(forecast_of(settings_for(tmp_path, claims, horizon=4, simulations=4, refits=2)))
    # A thousand claims of each age, of whose twelve years one is at age 2, two are at age 3, and nine are later.
    assert summary["mean"] == pytest.approx(1000 * (400 + 11 * 200), rel=0.04)
    assert summary["mean_past_oldest_age"] == pytest.approx(1000 * 9 * 200, rel=0.04)
    assert summary["within_triangle"]["mean"] == pytest.approx(summary["chain_ladder"]["reserve"], rel=0.04)
    assert ["`horizon`" in caution for caution in cautions(summary)] == [True, False]


def test_a_few_old_open_claims_do_not_set_the_tail_alone(tmp_path):
    rng = np.random.default_rng(5)
    claims = grown(600, 6, lambda age, *_: (age < 5, rng.gamma(4, 250) * (age < 6)))
    claims.loc[claims.claim_id.isin([0, 6]), "status"] = "O"
    fitted = forecast_of(settings_for(tmp_path, claims, horizon=1, simulations=2, refits=0)).fitted
    # Two claims are open at age 5, and two hundred at age 4.
    assert (fitted.scale.oldest_age, fitted.scale.pooled_age) == (5, 4)
    assert fitted.open_next_year()[[0, 6]].max() < 0.2


def test_recoveries_are_forecast_and_never_exceed_what_was_paid(tmp_path):
    rng = np.random.default_rng(3)
    claims = grown(2000, 2, lambda age, *_: (False, 1000 if age == 1 else rng.choice([-600, 100], p=[0.4, 0.6])))
    forecast = forecast_of(settings_for(tmp_path, claims, horizon=4, simulations=20, refits=0))
    assert forecast.claims.mean_by_year[:, 0].mean() == pytest.approx(-180, abs=30)
    assert (forecast.now.paid.to_numpy()[:, None, None] + forecast.shown.paths.cumsum(axis=2)).min() > -0.01


def test_later_rows_and_the_order_of_rows_change_nothing_and_the_seed_does(tmp_path, rows):
    expected = forecast_of(settings_for(tmp_path, rows[rows.eval_year <= 2018], **QUICK)).totals.by_year
    later = rows.eval_year > 2018
    changed = rows.assign(total_paid=rows.total_paid + 1e6 * later, cause=rows.cause.mask(later, "new"))
    settings = settings_for(tmp_path, changed.sample(frac=1, random_state=0), valuation=2018, **QUICK)
    np.testing.assert_array_equal(forecast_of(settings).totals.by_year, expected)
    assert not np.allclose(forecast_of(settings.model_copy(update={"seed": 2})).totals.by_year, expected)


def test_the_currency_and_the_first_age_do_not_matter(tmp_path, rows):
    plain = forecast_of(settings_for(tmp_path, rows, **QUICK))
    other = rows.assign(total_paid=rows.total_paid * 128, dev_year=rows.dev_year - 1)
    other = forecast_of(settings_for(tmp_path, other, **QUICK))
    np.testing.assert_allclose(other.gross, 128 * plain.gross, rtol=1e-4)
    np.testing.assert_array_equal(other.accident_years, plain.accident_years)


@pytest.mark.parametrize("first_year", [2016, 2019])
def test_what_a_claim_paid_before_the_data_begins_is_not_a_years_payment(tmp_path, first_year):
    claims = grown(600, 6, lambda *_: (False, 100), first_year=2015)
    forecast = forecast_of(settings_for(tmp_path, claims[claims.eval_year >= first_year], simulations=2, refits=0))
    assert forecast.fitted.experience.start.last_payment.max() <= 100
    assert forecast.gross.mean() == pytest.approx(600 * 100 * 10)


def test_totals_and_net_amounts_are_those_of_the_single_paths_across_batches(tmp_path, rows, monkeypatch):
    monkeypatch.setattr(simulation, "_CELLS", 150 * 3 * 20)
    cover = {"claim_limit": 20_000, "aggregate": {"attachment": 250_000, "limit": 100_000, "share": 0.4}}
    options = QUICK | {"simulations": 20, "reinsurance": cover, "noise": "negative_binomial"}
    forecast = forecast_of(settings_for(tmp_path, rows, **options))
    now, future = forecast.now, forecast.shown.paths.sum(axis=2, dtype=float)
    assert (forecast.shown.paths[forecast.shown.paths > 0] % 1 == 0).mean() > 0.99

    def kept(paid):
        years = paid.clip(upper=20_000).groupby(now.period - now.age).sum()
        return sum(total - 0.4 * min(max(total - 250_000, 0), 100_000) for total in years)

    net = [kept(now.paid + path) - kept(now.paid) for path in future.T]
    np.testing.assert_allclose(forecast.net_by_accident_year.sum(axis=0), net, rtol=1e-5)
    np.testing.assert_allclose(forecast.gross, future.sum(axis=0), rtol=1e-5)
    np.testing.assert_allclose(forecast.claims.quantiles[:, 2], np.quantile(future, 0.95, axis=1), rtol=1e-5, atol=0.01)
    assert np.mean(net) < forecast.totals.limited.sum(axis=0).mean() < forecast.gross.mean()


def test_the_90_percent_range_holds_about_90_percent_of_true_futures():
    settings = ReserveSettings(data="generated", out="unused", horizon=4, simulations=200, refits=20)
    covered = [score(500, seed, settings)["In the 90% range"] for seed in range(12)]
    # Twelve portfolios have a standard error of about 0.04. The benchmark runs more.
    assert 0.8 < np.mean(covered) < 0.98

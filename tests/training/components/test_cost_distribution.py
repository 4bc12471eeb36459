"""The fit of the distribution, on people whose claims come from a process that is not a mixture of lognormals."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmarks.adjudicator import CAPITATION, DRUG, OFFICE, year_of_lines
from features.matrix.stored import open_matrices
from pricing.backtest.cost_report import cost_sections
from pricing.premium.plan_value import copays
from pricing.premium.terms import Plan
from runtime.workspace import Workspace
from training import PricingModel, TrainSettings
from training.components.cost_check import check_distribution
from training.components.cost_distribution import (
    LEVELS,
    RATIOS,
    WHOLE_PERIOD,
    fit_distribution,
    held_out_people,
)
from training.components.service_mix import fit_mix, service_weights
from training.gbm.local import Trainer
from training.recipes.published import fit_published


def people(count, seed, paid_share=1.0):
    """Half of a person's mean is visits, and half is stays whose cost has a Pareto tail. A sixth are joiners."""
    rng = np.random.default_rng(seed)
    pmpm, joiner = rng.lognormal(5.6, 1, count), rng.random(count) < 1 / 6
    months = np.where(joiner | (rng.random(count) < 0.15), rng.integers(1, 13, count), 12).astype(float)
    mean = pmpm * months * paid_share * rng.gamma(1.2, 1 / 1.2, count)
    stays = np.repeat(np.arange(count), rng.poisson(mean / 2 / 25_000))
    claims = rng.gamma(rng.poisson(mean / 2 / 300), 300) + np.bincount(stays, 75_000 * rng.pareto(4, len(stays)), count)
    return pd.DataFrame(
        {
            "group_id": rng.integers(0, 30, count),
            "segment": "",
            "age": 40.0,
            "predicted_pmpm": np.where(joiner, np.nan, pmpm),
            "months": months,
            "exposure": months * paid_share,
            "shown": paid_share,
            "cost": claims,
            "claims": claims,
            "capitation": 0.0,
        }
    )


@cache
def fitted(count, seed=1):
    return fit_distribution(people(count, seed), 12, None)


@cache
def others():
    return people(200_000, seed=0)


def excess_error(costs, threshold):
    """Give the expected excess of people like the others, over the others' actual, less one."""
    some = others()[:10_000]
    [row] = (row for row in check_distribution(costs, some, 12)["tail"] if row["threshold"] == threshold)
    return row["excess"]["expected"] / len(some) / mean_excess(others(), threshold) - 1


def mean_excess(among, threshold):
    return (among.claims - threshold).clip(lower=0).mean()


def test_it_describes_other_people_by_band_and_in_the_tail():
    check = check_distribution(fitted(100_000), others(), 12)
    assert [row["band"] for row in check["bands"]][-2:] == ["Top 1%", "Joiners"]
    for row in check["bands"]:
        assert row["no_claims"]["expected"] == pytest.approx(row["no_claims"]["actual"], abs=0.015)
        assert row["under_deductible"]["expected"] == pytest.approx(row["under_deductible"]["actual"], rel=0.04)
    rows = {row["threshold"]: row for row in check["tail"]}
    assert rows[50_000]["claimants"]["actual"] == (others().claims > 50_000).sum()
    for threshold, within in {25_000: 0.05, 50_000: 0.1, 100_000: 0.15}.items():
        for name in ("claimants", "excess"):
            assert rows[threshold][name]["expected"] == pytest.approx(rows[threshold][name]["actual"], rel=within)


def test_a_year_that_is_partly_unpaid_gives_a_truer_tail_as_a_short_year_than_grossed_up():
    early = people(50_000, 1, paid_share=0.6)
    short, grossed_up = (fit_distribution(each, 12, None) for each in (early, early.assign(exposure=early.months)))
    assert abs(excess_error(short, 50_000)) < excess_error(grossed_up, 50_000) / 2


def test_small_books_give_a_steadier_and_truer_tail_than_their_own_claimants():
    ours = [excess_error(fitted(2_000, seed), 50_000) for seed in range(1, 9)]
    own = [mean_excess(people(2_000, seed), 50_000) / mean_excess(others(), 50_000) - 1 for seed in range(1, 9)]
    assert np.std(ours) < np.std(own) and np.linalg.norm(ours) < np.linalg.norm(own)


@pytest.mark.parametrize("months", [6, 12, 18])
def test_every_kind_of_person_has_exactly_their_mean_and_may_have_no_claims(months):
    years = fitted(2_000).years(months)
    assert 12 * years @ RATIOS == pytest.approx(1, rel=1e-12)
    assert (years >= 0).all() and (years[:, 0] > 0).all()


def test_the_tail_goes_beyond_the_largest_claim_seen():
    costs, largest = fitted(2_000), people(2_000, 1).claims.max()
    years = costs.years(12, WHOLE_PERIOD)[np.abs(LEVELS).argmin()]
    assert 12 * years.sum() == pytest.approx(1, abs=1e-3)
    assert 1e-8 < 12 * years[12 * costs.book_pmpm * RATIOS > 2 * largest].sum() < 1e-3


def test_a_book_in_which_everyone_costs_their_prediction_has_next_to_no_tail():
    flat = people(2_000, 1).assign(predicted_pmpm=200.0, months=12.0, exposure=12.0, cost=2400.0, claims=2400.0)
    years = fit_distribution(flat, 12, None).years(12)[np.abs(LEVELS).argmin()]
    assert 12 * years[(RATIOS > 0.6) & (RATIOS < 1.5)].sum() > 0.98


def test_the_check_leaves_out_an_amount_that_few_people_passed():
    few = others()[:500].assign(claims=[30_000.0] * 11 + [70_000.0] + [100.0] * 488)
    thresholds = [row["threshold"] for row in check_distribution(fitted(2_000), few, 12)["tail"]]
    assert thresholds == [10_000, 25_000, 100_000, 250_000]
    assert check_distribution(fitted(2_000), few[:10], 12) is None and not cost_sections({"cost_distribution": None})


def test_held_out_people_are_members_and_joiners_without_their_capitation():
    rows = pd.DataFrame({"age": [30, 5, 60], "member_months": [12, 6, 0], "target_pmpm": [120, 10, np.nan]})
    census = pd.DataFrame(
        [(30, True, 1200, 240, 12), (5, True, 0, 60, 6), (60, True, 0, 0, 0), (20, False, -50, 40, 2)],
        columns=["age", "covered", "projection_medical", "projection_capitation", "projection_months"],
    ).assign(group_id="G", projection_pharmacy=0)
    groups = pd.DataFrame([{"group_id": "G", "split": "train", "shown": 0.9, "paid_share": 0.9}])
    found = held_out_people(rows.assign(group_id="G", predicted_pmpm=100.0), census, groups)
    assert found.claims.tolist() == [1200, 0, 0] and found.predicted_pmpm.isna().tolist() == [False, False, True]
    assert found.exposure.tolist() == pytest.approx([10.8, 5.4, 1.8])


def test_the_mix_has_each_services_share_and_trended_price():
    member = {
        "cost/total/12m": 2200,
        "cost/capitation/12m": 200,
        "cost/pharmacy/12m": 500,
        "cost/pharmacy/3m": 77,
        "count/NDCPRODUCT/1/12m": np.log1p(4),
        "count/NDCPRODUCT/2/12m": np.log1p(6),
        "count/CPTSECTION/visit_office/12m": np.log1p(2),
        "count/CPT/99214/12m": np.log1p(2),
        "price/office_visit/12m": 100,
    }

    def mix_of(features):
        weights = service_weights(list(features))
        return fit_mix(
            sparse.csr_matrix([list(features.values())] * 200)[:, weights.index], weights, 1.1, drugs_ahead=1.25
        )

    mix = mix_of(member)
    assert mix.costs == [2200]
    assert (mix.drugs.share, mix.drugs.price) == ([[0.2] * 8], [[55] * 8])
    assert (mix.office.share, mix.office.price) == ([[0.141] * 8], [[155.1] * 8])
    uncounted = mix_of({name: value for name, value in member.items() if name.startswith("cost")})
    assert uncounted.office is None and uncounted.drugs is None


def stored_costs(conf):
    return PricingModel.load(next((conf.parent / "work" / "mlflow").rglob("model.json")).parent).costs


@pytest.mark.parametrize("kind", [OFFICE, DRUG])
def test_the_stored_mix_gives_about_the_copays_of_the_dumps_own_lines(priced_book, kind):
    lines = year_of_lines(priced_book.parent / "dump", 2023)
    claims = lines[lines.kind != CAPITATION].groupby("person").allowed.sum().to_numpy()
    plan = Plan("p", 0, 0, **{f"{kind}_copay": 25})
    copaid = copays(plan, claims, stored_costs(priced_book).services, 1.0)[0].mean(axis=1).sum()
    assert copaid == pytest.approx(lines.allowed[lines.kind == kind].clip(upper=25).sum(), rel=0.3)


def test_training_stores_the_distribution_and_reports_its_check(priced_book):
    work = priced_book.parent / "work"
    assert 0.05 < stored_costs(priced_book).joiner_share < 0.3
    check = json.loads((work / "backtest" / "metrics.json").read_text())["cost_distribution"]
    census = pd.read_parquet(work / "matrices" / "train_census")
    evaluate = pd.read_parquet(work / "matrices" / "train_groups.parquet").query("split == 'evaluate'").group_id
    assert check["people"] == ((census.projection_months > 0) & census.group_id.isin(evaluate)).sum()
    assert "The spread of cost" in (work / "backtest" / "report.html").read_text()


@pytest.mark.slow
def test_the_published_recipe_predicts_its_train_split_again_out_of_fold(priced_book):
    matrices = open_matrices(Workspace(str(priced_book.parent / "work")))
    matrix, settings = matrices.streamed("train"), TrainSettings(recipe="published")
    fit = fit_published(matrix, matrices.groups("train"), settings, matrices.manifest, Trainer())
    train = (matrix.rows.split == "train").to_numpy()
    seen, unseen = (np.nanmean((each - matrix.rows.target_pmpm)[train] ** 2) for each in (fit.predicted, fit.held_out))
    assert seen < unseen and (fit.predicted == fit.held_out)[~train].all()

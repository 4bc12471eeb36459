"""The calibrated recipe, end to end."""

import json
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from features.matrix.stored import open_matrices
from pricing.forecast import forecast_groups
from runtime.storage import locate
from runtime.tracking import TrackingSettings, connected
from runtime.workspace import Workspace
from synthetic import write_book
from tests.dumps import write_config
from training import TrendSettings
from training.registry import load_registered
from training.trend.estimate import basis_of

PRICES = ["predicted_pmpm", "low_pmpm", "high_pmpm", "actuarial_pmpm"]


def quotes_of(config):
    quotes = pd.read_csv(config.parent / "work" / "quotes" / "groups.csv", index_col="group_id")
    return quotes[quotes.status == "priced"]


def metrics_of(config):
    return json.loads((config.parent / "work" / "backtest" / "metrics.json").read_text())


def test_each_quote_has_a_range_that_is_wider_for_smaller_groups(priced_book):
    quotes = quotes_of(priced_book).sort_values("members")
    assert ((quotes.low_pmpm < quotes.predicted_pmpm) & (quotes.predicted_pmpm < quotes.high_pmpm)).all()
    width = (quotes.high_pmpm - quotes.low_pmpm) / quotes.predicted_pmpm
    assert width.iloc[0] > width.iloc[-1]
    assert quotes.concession_chance.between(0, 1).all() and quotes.carrier_pmpm.notna().all()
    assert metrics_of(priced_book)["skill"]["has_skill"]


def test_an_actuarys_trend_moves_the_price_between_the_midpoints(claimsmith, book_copy):
    prices = []
    for trend in (0, 0.1):
        claimsmith("quote", book_copy, "--set", f"trend.medical={trend}", "--set", f"trend.pharmacy={trend}")
        # The group's own experience is trended from its own period.
        own = pd.read_csv(book_copy.parent / "work" / "quotes" / "exhibit.csv", index_col="group_id").own_credit_pmpm
        prices.append(quotes_of(book_copy))
        prices[-1]["predicted_pmpm"] -= own.reindex(prices[-1].index, fill_value=0)
    renewal = pd.to_datetime(prices[0].renewal_date)
    months_after_training = (renewal.dt.year - 2023) * 12 + renewal.dt.month - 9
    assert (prices[1].predicted_pmpm / prices[0].predicted_pmpm).tolist() == pytest.approx(
        (1.1 ** (months_after_training / 12)).tolist(), abs=1e-4
    )
    assert (prices[1].actuarial_pmpm / prices[0].actuarial_pmpm).between(1.05, 1.2).all()


def test_nothing_after_the_slice_date_moves_a_quote_and_a_long_history_is_tested_out_of_time(claimsmith, tmp_path):
    configs = []
    for name, as_of, months in [("then", date(2024, 2, 29), 46), ("later", date(2024, 8, 31), 52)]:
        write_book(tmp_path / name / "dump", 2500, 3, as_of=as_of, months=months)
        sections = {
            "quote": {"renewal_date": "2024-07-01"},
            "train": {"out_of_time": name == "then", "max_rounds": 40},
            "features": {"families": ["cost", "demographic", "coverage"]},
        }
        configs.append(write_config(tmp_path / name, "dump", sections=sections))
        claimsmith("run", configs[-1])
    pd.testing.assert_frame_equal(*(quotes_of(config)[PRICES] for config in configs), check_exact=True)

    work = tmp_path / "then" / "work"
    earlier = json.loads((work / "matrices" / "earlier" / "_manifest.json").read_text())
    assert (earlier["known_by"], earlier["renewal_dates"]) == (
        "2022-10-31",
        {"train": ["2021-11-01"], "quote": ["2023-03-01"]},
    )
    later, same_year = (
        pd.read_csv(work / "backtest" / name, index_col="group_id") for name in ("out_of_time.csv", "groups.csv")
    )
    assert later.actual_pmpm.equals(same_year.actual_pmpm) and not later.predicted_pmpm.equals(same_year.predicted_pmpm)
    assert metrics_of(configs[0])["out_of_time"]["groups"] == len(later)
    assert metrics_of(configs[1])["out_of_time"] is None


def test_with_the_target_shuffled_the_report_says_that_the_model_has_no_skill(claimsmith, book_copy):
    work = book_copy.parent / "work"
    for file in (work / "matrices" / "train").glob("*.parquet"):
        rows = pq.read_table(file)
        target = rows["target_pmpm"].to_numpy().copy()
        target[~np.isnan(target)] = np.random.default_rng(0).permutation(target[~np.isnan(target)])
        pq.write_table(
            rows.drop_columns("target_pmpm").append_column("target_pmpm", pa.array(target, from_pandas=True)), file
        )
    assert "no skill" in claimsmith("train", book_copy).err
    assert "The model has no skill" in (work / "backtest" / "report.html").read_text()
    assert "no skill" in claimsmith("quote", book_copy).err


def test_tuning_is_nested_runs_and_given_factors_are_reported(claimsmith, book_copy):
    (book_copy.parent / "ages.csv").write_text("age,factor\n0,0.7\n40,1.3\n")
    given = ("--set", "actuarial.age_sex=ages.csv")
    before = quotes_of(book_copy).actuarial_pmpm
    claimsmith("quote", book_copy, *given)
    with_the_old_model = quotes_of(book_copy).actuarial_pmpm
    claimsmith("train", book_copy, "--set", "train.tune_trials=3", "--set", "train.max_rounds=40", *given)
    claimsmith("quote", book_copy, *given)
    assert quotes_of(book_copy).actuarial_pmpm.equals(with_the_old_model) and not before.equals(with_the_old_model)
    with connected(TrackingSettings(), locate(book_copy.parent / "work")) as client:
        parent = client.get_run(client.get_model_version_by_alias("claimsmith", "champion").run_id)
        trials = client.search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    best = min(trials, key=lambda run: run.data.metrics["member/test/capped_squared_error"])
    assert (len(trials), best.data.params["num_leaves"]) == (3, parent.data.params["member.num_leaves"])
    sources = metrics_of(book_copy)["rating"]
    assert (sources["Age and sex"], sources["Benefit change"], sources["Base claims"]) == (
        "given",
        "1: no table given",
        "estimated",
    )


def test_the_published_recipe_keeps_its_losses_and_has_no_range(claimsmith, book_copy):
    claimsmith("train", book_copy, "--set", "train.recipe=published")
    assert "no trend" in claimsmith("quote", book_copy).err
    assert quotes_of(book_copy).low_pmpm.isna().all() and quotes_of(book_copy).actuarial_pmpm.notna().all()
    with connected(TrackingSettings(), locate(book_copy.parent / "work")) as client:
        parameters = client.get_run(client.get_model_version_by_alias("claimsmith", "champion").run_id).data.params
    assert (parameters["member.objective"], parameters["group.objective"]) == ("l2", "l1")


def test_a_carrier_trend_given_as_a_rate_is_refused(claimsmith, book_copy):
    file = book_copy.parent / "work" / "matrices" / "quote_groups.parquet"
    pd.read_parquet(file).assign(carrier_trend=0.08).to_parquet(file)
    assert "such as 1.08" in claimsmith("quote", book_copy, expect=2).err


def test_a_jumbo_groups_own_experience_earns_its_credibility(priced_book):
    work = Workspace(priced_book.parent / "work")
    with connected(TrackingSettings(), work.root) as client:
        model = load_registered(client, "claimsmith", None)[0]
    matrices = open_matrices(work)
    members = matrices.streamed("quote").rows.assign(predicted_pmpm=400.0)
    basis, groups, census = basis_of(matrices, TrendSettings()), matrices.groups("quote"), matrices.census("quote")
    name = groups.group_id[groups.members.idxmax()]

    def price(times, dearer):
        """The price of the largest group with so many times its members, none of whose predictions change."""
        own = census[census.group_id == name].assign(medical=lambda rows: rows.medical.clip(upper=50_000))
        own[["medical", "pharmacy", "capitation"]] *= dearer
        larger = groups.assign(**{column: groups[column] * times for column in ("members", "member_months")})
        tables = SimpleNamespace(
            groups=lambda _: larger,
            census=lambda _: pd.concat([own] * times, ignore_index=True),
            periods=matrices.periods,
            manifest=matrices.manifest,
        )
        rows = members[members.group_id == name]
        return forecast_groups(model, tables, "quote", rows, None, basis, TrendSettings()).groups.iloc[0]

    jumbo, dearer = price(200, 1), price(200, 1.3)
    assert dearer.predicted_pmpm / jumbo.predicted_pmpm == pytest.approx(
        dearer.experience_rate_pmpm / jumbo.experience_rate_pmpm, rel=0.02
    )
    assert dearer.predicted_pmpm / jumbo.predicted_pmpm > 1.2
    # Two points of trend a year, for the year or so to the renewal, at 1.28 standard deviations on either side.
    assert jumbo.high_pmpm / jumbo.low_pmpm > 1.05

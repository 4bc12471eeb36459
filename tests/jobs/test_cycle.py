"""Three monthly snapshots of one generated book, through `claimsmith monthly`."""

import json
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_absolute_error

from runtime.storage import locate
from runtime.tracking import TrackingSettings, connected
from synthetic import write_book
from tests.conftest import call_main
from tests.dumps import contents, span, write_config
from tests.pages import watched

MONTHS = {"2024-06": date(2024, 6, 30), "2024-07": date(2024, 7, 31), "2024-08": date(2024, 8, 31)}
SECTIONS = {
    "features": {"families": ["cost", "demographic", "coverage"]},
    "quote": {"overrides": "overrides.csv"},
    "monthly": {"freeze_months": 2},
    "train": {"max_rounds": 150},
}
OVERRIDES = "group_id,renewal_date,change,reason\nG00012,2024-07-01,10%,A new division\n"
SMALL = "G00026"
# The first and last months' models are made useless, so that the second must win both of its contests.
CRIPPLED = (
    "--set",
    "train.member_params.min_data_in_leaf=100000",
    "--set",
    "train.recipe=published",
    "--set",
    "train.group_params={objective: quantile, alpha: 0.99}",
)


def add_oddities(dump):
    """One group's count is off, one is new, and one that the carrier knows has nobody."""
    groups = pd.read_csv(dump / "groups.csv")
    groups.loc[groups.carrier_members.idxmax(), "carrier_members"] *= 1.1
    groups.loc[groups.group_id == SMALL, "funding"] = "Fully Insured"
    added = {"group_id": ["young", "old", "lost"], "renewal_date": "2024-12-01", "carrier_members": [None, None, 40]}
    pd.concat([groups, pd.DataFrame(added)]).to_csv(dump / "groups.csv", index=False)
    people = [
        span(f"{group}{number}", "2024-12-01", group=group, birth_date=born)
        for group, born in [("young", "1999-03-01"), ("old", "1964-03-01")]
        for number in range(12)
    ]
    pd.DataFrame(people).to_csv(dump / "eligibility" / "new.csv", index=False)


@pytest.fixture(scope="module")
def cycle(spark, tmp_path_factory):
    """The config, and each month's review."""
    folder, reviews = tmp_path_factory.mktemp("cycle"), {}
    config = write_config(folder, "dump", sections=SECTIONS)
    (folder / "overrides.csv").write_text(OVERRIDES)
    for month, as_of in MONTHS.items():
        shutil.rmtree(folder / "dump", ignore_errors=True)
        write_book(folder / "dump", 3000, 7, as_of=as_of)
        if month == "2024-08":
            add_oddities(folder / "dump")
        assert call_main("monthly", config, *CRIPPLED * (month != "2024-07")) == 0
        reviews[month] = json.loads((folder / "work" / "monthly" / "summary.json").read_text())
    return config, reviews


def test_the_vocabulary_is_frozen_and_only_a_model_that_is_no_worse_is_promoted(cycle):
    config, reviews = cycle
    work, (first, second, third) = config.parent / "work", reviews.values()
    assert (first["challenge"], first["champion"]) == (None, "1")
    assert (second["challenge"]["promoted"], second["champion"], second["vocabulary_as_of"]) == (
        True,
        "2",
        "2024-06-30",
    )
    assert (third["challenge"]["promoted"], third["champion"]) == (False, "2")
    held_out = pd.read_csv(work / "backtest" / "groups.csv").query("split == 'evaluate'")
    error = mean_absolute_error(held_out.actual_pmpm, held_out.predicted_pmpm, sample_weight=held_out.member_months)
    assert third["challenge"]["challenger_error"] == pytest.approx(
        error / np.average(held_out.actual_pmpm, weights=held_out.member_months), abs=1e-5
    )
    fresh, champions = (
        json.loads((work / "matrices" / name / "_manifest.json").read_text()) for name in (".", "champion")
    )
    assert (fresh["meaning"]["lookback_months"], champions["meaning"]["lookback_months"]) == (22, 20)

    moves, quotes = (
        pd.read_csv(work / name, index_col="group_id") for name in ("backtest/price_moves.csv", "quotes/groups.csv")
    )
    assert moves.champion_pmpm.tolist() == quotes.predicted_pmpm[moves.index].tolist()
    assert SMALL in quotes.index and SMALL not in moves.index
    with connected(TrackingSettings(), locate(work)) as client:
        assert str(client.get_model_version_by_alias("claimsmith", "champion").version) == "2"
        logged = client.get_run(client.get_model_version("claimsmith", "3").run_id).data.metrics
    assert logged["challenge/moves/median"] == pytest.approx(moves.move.median(), abs=1e-4)


def test_each_months_quotes_are_kept_with_their_versions_and_scored_on_the_cost_since(cycle, browser):
    config, reviews = cycle
    kept = [(each["quotes"], each["ldm_version"], each["model_version"]) for each in reviews["2024-08"]["history"]]
    assert kept == [("2024-06", 0, "1"), ("2024-07", 1, "2"), ("2024-08", 2, "2")]
    work, dump = config.parent / "work", config.parent / "dump"
    assert not list((work / "history").rglob("members.*"))
    scores = pd.read_csv(work / "monthly" / "scores.csv").query("quotes == '2024-06'")
    june = pd.read_csv(work / "history" / "2024-06" / "groups.csv").query("renewal_date < '2024-09'")
    assert len(scores) and scores.quoted_pmpm.round(2).tolist() == pytest.approx(
        june.predicted_pmpm.tolist(), abs=0.011
    )

    def read(table):
        return pd.concat(pd.read_csv(file, low_memory=False) for file in (dump / table).iterdir())

    days = {"medical_claim": "claim_start_date", "pharmacy_claim": "dispensing_date", "capitation": "month"}
    claims = pd.concat(
        read(table).rename(columns={day: "day"})[["person_id", "day", "allowed_amount"]] for table, day in days.items()
    )
    claims = claims.merge(read("eligibility").fillna({"enrollment_end_date": "9999"})).merge(
        june[["group_id", "renewal_date"]]
    )
    since = claims[
        claims.day.between(claims.enrollment_start_date, claims.enrollment_end_date)
        & (claims.day >= claims.renewal_date)
    ]
    assert (scores.actual_pmpm * scores.member_months).tolist() == pytest.approx(
        since.groupby("group_id").allowed_amount.sum().tolist(), abs=0.5
    )
    (override,) = pd.read_csv(work / "monthly" / "overrides.csv").itertuples()
    assert (override.quotes, override.override_reason) == ("2024-06", "A new division")
    assert override.actual_dollars == pytest.approx(since[since.group_id == "G00012"].allowed_amount.sum(), abs=0.5)
    with watched(browser, work / "monthly" / "report.html") as page:
        assert "does not replace the champion" in page.inner_text("body") and page.locator("img").count() == 2


def test_held_and_new_groups_are_marked_and_everything_reconciles(cycle):
    folder = cycle[0].parent / "work" / "quotes"
    groups = pd.read_csv(folder / "groups.csv", index_col="group_id")
    assert groups.status[SMALL] == "community_rated"
    unlit = groups[groups.light.isna()].drop(SMALL)
    assert unlit.status.to_dict() == {groups.members.idxmax(): "held", "lost": "held", "old": "new", "young": "new"}
    assert "(-9.1%)" in unlit.reason.iloc[0] and pd.isna(unlit.predicted_pmpm["lost"])
    young, old = groups.loc["young"], groups.loc["old"]
    assert 100 < young.predicted_pmpm < old.predicted_pmpm < old.high_pmpm and old.priced_members == 12
    drivers = pd.read_csv(folder / "drivers.csv").groupby("group_id").pmpm.sum()
    assert drivers.to_dict() == pytest.approx(groups.predicted_pmpm.dropna().to_dict())

    counts = json.loads((folder / "reconciliation.json").read_text())
    for lines in counts.values():
        running = lines[0][1]
        for name, amount in lines[1:]:
            if name.startswith(("Less", "Plus")):
                running += amount
            else:
                assert running == pytest.approx(amount, abs=0.011), name
    assert [lines[-1][1] for lines in counts.values()] == pytest.approx(
        [groups.light.count(), groups.priced_members.sum(), groups.allowed.sum()]
    )


def test_a_second_run_changes_nothing_and_a_new_threshold_only_quotes_again(cycle, claimsmith, tmp_path):
    shutil.copytree(cycle[0].parent / "work", tmp_path / "work")
    same_file = {"quote": {"overrides": str(cycle[0].parent / "overrides.csv")}}
    config = write_config(tmp_path, cycle[0].parent / "dump", sections=SECTIONS | same_file)

    def outputs():
        return {name: digest for name, digest in contents(tmp_path / "work").items() if not name.startswith("mlflow")}

    before = outputs()
    assert claimsmith("monthly", config, *CRIPPLED).err.count("Skipped") == 4
    assert outputs() == before
    assert "claimsmith run" in claimsmith("monthly", config, "--set", "features.windows=[12m]", expect=2).err
    assert claimsmith("monthly", config, *CRIPPLED, "--set", "quote.green_below=0.9").err.count("Skipped") == 2
    assert (tmp_path / "work" / "history" / "2024-08.2" / "report.html").exists()
    assert {name: digest for name, digest in before.items() if name.startswith("history")}.items() <= outputs().items()

    # The challenger loses, and the table still reaches both of the champion's prices.
    quotes = tmp_path / "work" / "quotes" / "groups.csv"
    then = pd.read_csv(quotes, index_col="group_id").query("status == 'priced'")[["predicted_pmpm", "actuarial_pmpm"]]
    (tmp_path / "benefit.csv").write_text(f"group_id,factor\n{then.index[0]},0.7\n")
    assert "does not replace" in claimsmith("monthly", config, *CRIPPLED, "--set", "actuarial.benefit=benefit.csv").out
    moves = (pd.read_csv(quotes, index_col="group_id")[then.columns] / then).loc[then.index[:2]]
    assert moves.to_numpy().ravel() == pytest.approx([0.7, 0.7, 1, 1], abs=1e-4)

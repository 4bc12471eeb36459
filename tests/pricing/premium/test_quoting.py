"""Premiums and stop-loss as `quote` writes them, on a generated book and with no retraining."""

import shutil

import numpy as np
import pandas as pd
import pytest

import claimsmith as api
from jobs.config import load_config
from jobs.lineage import quotes_are_current
from pricing.monitoring.past_quotes import keep
from pricing.quote.files import open_quotes
from runtime.tracking import TrackingSettings, connected
from runtime.workspace import Workspace
from tests.conftest import call_main
from tests.dumps import write_config
from training.registry import find_champion

LOADS = {"rebates": 0.2, "admin_pmpm": 40, "commission": 0.04, "tax": 0.02, "margin": 0.03}
STOP_LOSS = {"specific": [100_000, 50_000], "aggregate": 1.25}


def eligibility(book):
    spans = pd.concat(pd.read_csv(file) for file in (book.parent / "dump" / "eligibility").iterdir())
    return spans.fillna({"enrollment_end_date": "9999-12-31"})


@pytest.fixture(scope="module")
def quoted(priced_book, tmp_path_factory):
    """A book in which every plan pays a flat 80%, and the largest group moves to one that pays it all."""
    folder = tmp_path_factory.mktemp("premiums")
    shutil.copytree(priced_book.parent / "work", folder / "work")
    groups = api.open(priced_book).quotes().query("status == 'priced'").nlargest(1, "members")
    spans = eligibility(priced_book)
    plans = pd.DataFrame({"plan": spans.plan.unique(), "deductible": 0, "coinsurance": 0.2, "out_of_pocket_max": None})
    plans.assign(utilization=1).to_csv(folder / "plans.csv", index=False)
    with (folder / "plans.csv").open("a") as file:
        file.write("Free,0,0,,1.1\n")
    group, members = groups.group_id.iloc[0], groups.members.iloc[0]
    plan = spans.plan[spans.group_id == group].iloc[0]
    (folder / "rates.csv").write_text(
        f"group_id,plan,tier,contracts,current_rate,renewal_plan\n{group},{plan},EE,{members},300,Free"
    )
    premium = {"plans": "plans.csv", "rates": "rates.csv", "max_increase": 0.1, "preventive_pmpm": 20, **LOADS}
    sections = {"premium": premium, "stop_loss": STOP_LOSS}
    conf = write_config(folder, priced_book.parent / "dump", mode="replace", sections=sections)
    assert call_main("quote", conf) == 0
    return conf, group


def read(conf, name):
    return pd.read_csv(conf.parent / "work" / "quotes" / f"{name}.csv")


def test_each_premium_follows_from_the_price_and_checks_by_hand(quoted, priced_book):
    conf, moved = quoted
    groups, premiums = read(conf, "groups").set_index("group_id"), read(conf, "premiums").set_index("group_id")
    assert list(groups) == list(read(priced_book, "groups").set_index("group_id"))
    assert set(premiums.index) == set(groups.index[groups.predicted_pmpm.notna()])
    price = groups.predicted_pmpm[premiums.index] * np.where(premiums.index == moved, 1.1, 1)
    np.testing.assert_allclose(premiums.allowed_pmpm, price, atol=0.011)
    assert (premiums.members == groups.priced_members[premiums.index]).all()
    # Capitation has no cost sharing, so only the other plans pay exactly their share.
    flat = premiums[~premiums.plan.str.startswith("HMO") & (premiums.status != "new")].drop(moved, errors="ignore")
    np.testing.assert_allclose(flat.paid_pmpm, 20 + 0.8 * (flat.allowed_pmpm - 20), atol=0.011)
    assert premiums.paid_pmpm[moved] == premiums.allowed_pmpm[moved]
    np.testing.assert_allclose(premiums.rebates_pmpm, 0.2 * premiums.pharmacy_pmpm, atol=0.0051)
    np.testing.assert_allclose(
        premiums.premium_pmpm, (premiums.paid_pmpm - premiums.rebates_pmpm + 40) / 0.91, atol=0.0051
    )
    assert premiums.required_increase[moved] == pytest.approx(premiums.premium_pmpm[moved] / 300 - 1, abs=1e-4)
    assert read(conf, "renewal_rates").renewal_rate.tolist() == [330]
    assert premiums.required_increase.count() == 1


def test_the_alternative_that_is_quoted_is_the_premium(quoted):
    conf, _ = quoted
    premiums, alternatives = api.open(conf).premiums(), api.open(conf).premiums("alternatives")
    same = premiums.merge(alternatives, left_on=["group_id", "renewal_plan"], right_on=["group_id", "plan"])
    assert len(same) == len(premiums)
    assert (same.premium_pmpm_x == same.premium_pmpm_y).all()
    assert (same.change == 0).all()


def test_stop_loss_falls_with_the_deductible_and_holds_its_claimants(quoted):
    conf, _ = quoted
    cover, claimants = read(conf, "stop_loss"), read(conf, "large_claimants")
    lower, higher = (cover[cover.deductible == each].set_index("group_id") for each in (50_000, 100_000))
    assert set(cover.basis) == {"paid"}
    assert (lower.excess_pmpm > higher.excess_pmpm).all()
    assert (lower.aggregate_attachment < higher.aggregate_attachment).all()
    listed = claimants.groupby("group_id").expected_excess.sum()
    assert (listed < lower.annual_excess[listed.index]).all()
    assert set(claimants.status) == {"ongoing", "finished", "no longer covered"}


def test_only_the_claimants_file_names_them_and_it_is_not_kept(quoted, tmp_path):
    conf, _ = quoted
    ids, folder = read(conf, "large_claimants").member_id, conf.parent / "work" / "quotes"
    texts = {file.name: file.read_text() for file in folder.iterdir() if file.suffix in (".csv", ".html", ".json")}
    assert [name for name, text in texts.items() if any(each in text for each in ids)] == ["large_claimants.csv"]
    kept = keep(open_quotes(Workspace(folder.parent)), Workspace(tmp_path)).folder
    assert (kept / "premiums.csv").exists()
    assert not (kept / "large_claimants.csv").exists()


def test_a_changed_table_makes_the_quotes_out_of_date_and_a_moved_one_does_not(quoted):
    conf, _ = quoted
    workspace, rates = Workspace(conf.parent / "work"), (conf.parent / "rates.csv").read_text()
    with connected(TrackingSettings(), workspace.root) as client:
        champion = find_champion(client, "claimsmith")
    build = open_quotes(workspace).manifest.build_id
    (conf.parent / "moved.csv").write_text(rates)
    (conf.parent / "changed.csv").write_text(rates.replace(",300,", ",301,"))
    changes = ["premium.rates=moved.csv", "premium.rates=changed.csv", "premium.tax=0", "stop_loss=null"]
    current = [quotes_are_current(load_config(conf, [change]), workspace, build, champion) for change in changes]
    assert current == [True, False, False, False]


def test_a_group_that_the_records_lack_is_refused_and_the_quotes_stand(claimsmith, quoted):
    conf, _ = quoted
    before = read(conf, "premiums")
    (conf.parent / "wrong.csv").write_text("group_id,plan,tier,contracts,current_rate\n2,Free,EE,1,300")
    refusal = claimsmith("quote", conf, "--set", "premium.rates=wrong.csv", expect=2).err
    assert 'wrong.csv, line 2: the records have no group "2"' in refusal
    assert read(conf, "premiums").equals(before)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "written", "basis"),
    [("stop_loss={aggregate: 1.2}", {"stop_loss.csv"}, "allowed"), ("premium={}", {"premiums.csv"}, None)],
)
def test_each_section_works_alone(claimsmith, book_copy, setting, written, basis):
    warned = claimsmith("quote", book_copy, "--set", setting).err
    files = {file.name for file in (book_copy.parent / "work" / "quotes").iterdir()}
    assert files & {"stop_loss.csv", "premiums.csv", "alternatives.csv", "large_claimants.csv"} == written
    if basis:
        assert read(book_copy, "stop_loss").deductible.isna().all()
        assert set(read(book_copy, "stop_loss").basis) == {basis}
    else:
        assert "claims alone" in warned
        assert read(book_copy, "premiums").eval("paid_pmpm / allowed_pmpm").between(0.5, 0.99).all()

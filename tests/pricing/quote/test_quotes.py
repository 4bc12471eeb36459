import shutil

import pandas as pd
import pytest

from tests.dumps import contents


def test_the_quotes_agree_with_the_carriers_own_figures(priced_book):
    quotes = pd.read_csv(priced_book.parent / "work" / "quotes" / "groups.csv", dtype={"group_id": str}).set_index(
        "group_id"
    )
    carrier = pd.read_csv(priced_book.parent / "dump" / "groups.csv", dtype={"group_id": str}).set_index("group_id")
    due = carrier[carrier.carrier_members > 0]
    assert sorted(quotes.index[quotes.status != "new"]) == sorted(due.index)
    assert quotes.status.value_counts()[["held", "new"]].tolist() == [1, 1]
    quotes = quotes[quotes.status.isin(["priced", "community_rated"])]
    due = due.loc[quotes.index]
    assert quotes.renewal_date.tolist() == due.renewal_date.tolist()
    assert quotes.members.tolist() == due.carrier_members.tolist()
    assert quotes.member_months.tolist() == pytest.approx(due.carrier_member_months.tolist(), abs=0.01)
    assert quotes.allowed.tolist() == pytest.approx(due.carrier_allowed.tolist(), abs=0.05)
    assert quotes.predicted_pmpm[quotes.status == "priced"].between(100, 2000).all()


def test_a_matrix_with_another_vocabulary_is_refused_and_the_last_quotes_stand(claimsmith, book_copy):
    before = contents(book_copy.parent / "work" / "quotes")
    narrower = ("--set", "features.min_prevalence=0.05")
    assert "features.min_prevalence" in claimsmith("quote", book_copy, *narrower, expect=2).err
    claimsmith("build-features", book_copy, *narrower)
    assert "vocabulary" in claimsmith("quote", book_copy, *narrower, expect=2).err
    assert contents(book_copy.parent / "work" / "quotes") == before


def test_a_copied_workspace_retrains_to_the_same_prices_and_leaves_the_original_alone(
    claimsmith, book_copy, priced_book
):
    original = contents(priced_book.parent / "work")
    for job in ("quote", "train", "quote"):
        claimsmith(job, book_copy)
    assert contents(book_copy.parent / "work" / "quotes")["groups.csv"] == original["quotes/groups.csv"]
    assert contents(priced_book.parent / "work") == original


def test_a_matrix_that_has_lost_a_file_is_refused(claimsmith, book_copy):
    next((book_copy.parent / "work" / "matrices" / "quote").glob("*.parquet")).unlink()
    assert "were written" in claimsmith("quote", book_copy, expect=2).err


def test_quoting_before_training_says_to_train(claimsmith, book_copy):
    shutil.rmtree(book_copy.parent / "work" / "mlflow")
    assert "claimsmith train" in claimsmith("quote", book_copy, expect=2).err

import io
from pathlib import Path

import pandas as pd
import pytest

# Tariffs that users have saved must go on giving these prices. Add a file for a new format, and leave this one be.
SAVED = Path(__file__).parent / "tariff_format_1.json"


@pytest.fixture
def price(command, tmp_path):
    def run(text, *options, saved=SAVED, expect=0):
        (tmp_path / "new.csv").write_text(text)
        outcome = command("apply-tariff", saved, tmp_path / "new.csv", *options, expect=expect)
        return outcome.err if expect else pd.read_csv(io.StringIO(outcome.out), keep_default_na=False)

    return run


def test_a_tariff_of_the_first_format_prices_new_policies(price):
    priced = price("Zone;ID;Age\n01;a;59,9\n02;b;60\n03;c;95\n")
    assert priced[["id", "pure_premium", "premium", "frequency_class", "severity_class", "unseen"]].values.tolist() == [
        ["a", 70, 100, "F1", "S1", ""],
        ["b", 240, 312.5, "F2", "S2", ""],
        ["c", 140, 187.5, "F2", "S1", "age"],
    ]


def test_a_value_that_the_tariff_never_saw_is_refused(price):
    assert 'line 3, column "zone": expected one of the tariff\'s categories: 01' in price(
        "age,zone\n30,01\n30,2\n", expect=2
    )
    assert 'line 2, column "age": empty' in price("age,zone\n,01\n", expect=2)
    assert "no column named 'zone'" in price("age,area\n30,01\n", expect=2)


def test_on_request_it_follows_the_larger_branch_and_is_marked(price):
    priced = price("age,zone\n,09\n70,02\n", "--allow-unseen")
    assert priced[["pure_premium", "unseen"]].values.tolist() == [[70, "age; zone"], [240, ""]]


def test_a_doubtful_number_needs_its_decimal_mark(price):
    text = "age;zone\n61,500;01\n"
    assert "cannot tell" in price(text, expect=2)
    assert price(text, "--decimal-mark", "comma").age.tolist() == [61.5]
    assert "--decimal-mark" in price(text, "--decimal-mark", "dot", expect=2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "Upgrade"),
        ('"format_version": 1,', "", "no format version"),
        ('"value": 2.0', '"value": NaN', "damaged"),
        ('"factor": "zone"', '"factor": "age"', "does not fit"),
        ('"kinds": {', '"kinds": ', "damaged"),
    ],
)
def test_a_newer_or_damaged_tariff_is_refused(price, tmp_path, old, new, message):
    (tmp_path / "tariff.json").write_text(SAVED.read_text().replace(old, new))
    assert message in price("age,zone\n30,01\n", saved=tmp_path, expect=2)

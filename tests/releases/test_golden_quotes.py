"""One small book's quotes, to the cent.

They change only on purpose: run `make test ARGS="tests/releases/test_golden_quotes.py --update-golden"`, read the
diff, and say in the commit why the prices moved.
"""

from datetime import date
from pathlib import Path

from tests.exhibits import assert_each_line_follows
from tests.releases.book import write_small_book

GOLDEN = Path(__file__).parent / "golden"


def test_the_golden_quotes_are_unchanged(claimsmith, tmp_path, pytestconfig):
    config = write_small_book(tmp_path, 1500, 60, date(2024, 8, 31))
    options = (config, "--set", "features.min_prevalence=0.02")
    claimsmith("build-ldm", *options)
    claimsmith("build-features", *options)
    for recipe in ("calibrated", "published"):
        claimsmith("train", *options, "--set", f"train.recipe={recipe}")
        claimsmith("quote", *options)
        assert_each_line_follows(tmp_path / "work" / "quotes")
        for name in ("groups.csv", "drivers.csv"):
            found, golden = (tmp_path / "work" / "quotes" / name).read_text(), GOLDEN / f"{recipe}_{name}"
            if pytestconfig.getoption("--update-golden"):
                golden.write_text(found)
            assert found.splitlines() == golden.read_text().splitlines()

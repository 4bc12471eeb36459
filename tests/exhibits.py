"""An actuary's check of an exhibit: each line worked out, as printed, from the lines above it."""

import re

import numpy as np
import pandas as pd
import pytest

from pricing.quote.exhibit_lines import lines_of

SIGNS = {"\N{MULTIPLICATION SIGN}": "*", "\N{MINUS SIGN}": "-", "^": "**"}


def assert_each_line_follows(folder, cost_basis="allowed"):
    """Check `exhibit.csv` against itself and against `groups.csv`, and return it."""
    exhibit, groups = (pd.read_csv(folder / name, index_col="group_id") for name in ("exhibit.csv", "groups.csv"))
    above = {}
    for line in (line for line in lines_of(cost_basis) if line.key in exhibit):
        shown = exhibit[line.key]
        if line.how and shown.notna().any():
            sums = re.sub(r"\((\d+)\)", r"above[\1]", line.how.translate(str.maketrans(SIGNS)))
            worked = eval(sums, {"above": above, "max": np.maximum})[shown.notna()]
            # Each figure in the file is rounded: dollars to the cent, and factors to six places.
            slack = {"dollars": {"rel": 5e-5}, "pmpm": {"abs": 0.03}}.get(line.unit, {"abs": 3e-6})
            assert worked.tolist() == pytest.approx(shown.dropna().tolist(), **slack), line.title
        above[line.number] = shown.fillna(0)
    for name in ("predicted_pmpm", "actuarial_pmpm", "manual_rate_pmpm"):
        assert exhibit[name].notna().any()
        pd.testing.assert_series_equal(exhibit[name], groups[name])
    claims = exhibit.experience_claims.dropna()
    assert claims.tolist() == pytest.approx(groups.allowed[claims.index].tolist(), abs=0.011)
    return exhibit

import pandas as pd
import pytest

from benchmarks.adjudicator import CAPITATION, DRUG, OFFICE, OTHER, Benefits, adjudicate


def test_a_familys_year_is_paid_as_it_is_by_hand():
    rows = [
        ("ann", OTHER, 600, 0),
        ("ann", OFFICE, 150, 120),
        ("ann", DRUG, 4, 0),
        ("ann", CAPITATION, 20, 20),
        ("ann", OTHER, 1400, 800),  # the last 400 of her deductible, and a fifth of 1,000
        ("bob", OTHER, 1500, 800),  # the last 500 of the family's, and a fifth of 1,000
        ("ann", OTHER, 50_000, 48_234),  # she has paid 1,234 of her 3,000
        ("bob", OTHER, 50_000, 49_700),  # the family has paid 3,700 of its 4,000
        ("bob", OFFICE, 150, 150),
    ]
    lines = pd.DataFrame(rows, columns=["person", "kind", "allowed", "paid"]).assign(family=1, plan="p", day=range(9))
    paid = adjudicate(lines[::-1], {"p": Benefits(1000, 0.2, 3000, 1500, 4000, 30, 10)})
    assert paid.sort_index().tolist() == pytest.approx(lines.paid.tolist())

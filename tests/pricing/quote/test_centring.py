from types import SimpleNamespace

import pandas as pd

from pricing.drivers.explain_book import Explained
from pricing.quote.centring import price_drivers


def test_a_lone_due_group_is_set_against_the_whole_book_and_a_new_one_starts_from_the_same_average():
    # The book's members average $500, and a tenth of its months are joiners' at $400: $490 in all.
    # The group's members average $600, and a fifth of its months are joiners': $560.
    forecasts = pd.DataFrame(
        {
            "group_id": ["old", "new"],
            "priced_members": [1, 30],
            "predicted_pmpm": [560.0, 450.0],
            "carry": [0.8, None],
            "joiner_share": [0.2, None],
            "adjustments": [{"People who will join": 80.0}, {"Base rate": 480.0, "Age and sex": -30.0}],
        }
    )
    own = pd.DataFrame({"group_id": "old", "driver": ["Diabetes", "Asthma", "Gout"], "pmpm": [99.25, 0.5, 0.25]})
    explained = Explained(pd.DataFrame(), pd.DataFrame(index=range(10**6)), 500.0, own)
    model = SimpleNamespace(calibration=SimpleNamespace(joiner_share=0.1))
    assert price_drivers(model, None, explained, forecasts).to_numpy().tolist() == [
        ["new", "Book average", 490],
        ["new", "Age and sex", -30],
        ["new", "Manual base rate, for want of experience", -10],
        ["old", "Book average", 490],
        ["old", "Diabetes", 79.4],
        ["old", "Turnover of members", -10],
        ["old", "All smaller drivers", 0.6],
    ]

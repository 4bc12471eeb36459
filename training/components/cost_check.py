"""The check of the distribution of cost against people that it was not fitted on."""

from typing import Any

import numpy as np
import pandas as pd

from runtime.arrays import Floats
from training.components.cost_distribution import CostDistribution, expected_claims

THRESHOLDS = (10_000, 25_000, 50_000, 100_000, 250_000)
DEDUCTIBLE = 2_000
"""The bands show the cost under this, since a plan's value rests on it."""
LARGE = 3
"""A band's `large` claimants are those over this multiple of their own mean, so that every band has some."""

_BANDS = {"Up to 25%": 0.25, "25-50%": 0.5, "50-80%": 0.8, "80-95%": 0.95, "95-99%": 0.99, "Top 1%": 1.0}
_JOINERS = "Joiners"
_LEAST_PEOPLE = 11


def check_distribution(costs: CostDistribution, people: pd.DataFrame, months: int) -> dict[str, Any] | None:
    """Set what the distribution expects of some `held_out_people` beside what they cost, or give None for too few.

    Dollars are claims paid so far. Each figure has its `expected` and `actual`, and those of the `tail` also have the
    standard `error` of the actual.
    """
    if len(people) < _LEAST_PEOPLE:
        return None
    level, claims = costs.level_of(people.predicted_pmpm.to_numpy()), people.claims.to_numpy()
    mean = expected_claims(people, costs.joiner_pmpm, costs.segment_joiners)
    unit = np.maximum(mean / costs.mean_ratio(level, months), 1e-9)

    def over(dollars: Floats | float) -> tuple[Floats, Floats]:
        chance, excess = costs.mixture.over(level, people.exposure.to_numpy(), (dollars / unit)[:, None])
        return chance[:, 0], unit * excess[:, 0]

    some, total = over(0.0)
    figures = {
        "mean": (total, claims),
        "no_claims": (1 - some, claims == 0),
        "under_deductible": (total - over(DEDUCTIBLE)[1], np.minimum(claims, DEDUCTIBLE)),
        "large": (over(LARGE * mean)[0], claims > LARGE * mean),
    }
    band = pd.cut(people.predicted_pmpm.rank(pct=True), [0, *_BANDS.values()], labels=list(_BANDS))
    band = band.cat.add_categories(_JOINERS).fillna(_JOINERS)
    bands = [
        {"band": name, "people": int(rows.sum())}
        | {key: {"expected": float(a[rows].mean()), "actual": float(b[rows].mean())} for key, (a, b) in figures.items()}
        for name in band.cat.categories
        if (rows := (band == name).to_numpy()).sum() >= _LEAST_PEOPLE
    ]
    tail = []
    for threshold in THRESHOLDS:
        # The check goes to MLflow, and the excess of a few claimants comes close to telling what each one cost.
        if 0 < (claims > threshold).sum() < _LEAST_PEOPLE:
            continue
        chance, excess = over(threshold)
        squares = unit**2 * costs.mixture.squared_excess(level, people.exposure.to_numpy(), threshold / unit)
        tail.append(
            {
                "threshold": threshold,
                "claimants": _totals(chance, chance, claims > threshold),
                "excess": _totals(excess, squares, np.maximum(claims - threshold, 0)),
            }
        )
    return {"people": len(people), "bands": bands, "tail": tail}


def _totals(expected: Floats, squares: Floats, actual: np.ndarray) -> dict[str, float]:
    # The error is the distribution's own. One taken from the people would be nothing wherever none had such a claim.
    error = np.sqrt(np.maximum(squares - expected**2, 0).sum())
    return {"expected": float(expected.sum()), "actual": float(actual.sum()), "error": float(error)}

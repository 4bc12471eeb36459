"""Small files of claim years, and the study run on them without its outputs."""

import numpy as np
import pandas as pd

from studies.reserving.forecast import Forecast
from studies.reserving.model import fit
from studies.reserving.reading import read_claims
from studies.reserving.settings import ReserveSettings

COLUMNS = ["claim_id", "eval_year", "dev_year", "status", "total_paid"]


def settings_for(folder, rows, **options):
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows, columns=COLUMNS)
    frame.to_csv(folder / "claims.csv", index=False)
    return ReserveSettings(data=str(folder / "claims.csv"), out=str(folder / "out"), **options)


def forecast_of(settings):
    reading, rng = read_claims(settings), np.random.default_rng(settings.seed)
    known = reading.history.until(reading.valuation)
    return Forecast(known, fit(known, rng), settings, rng)


def grown(claims, years, step, first_year=2010):
    """Claims spread over `years`. `step(age, was_open, last_payment)` gives a year's end: (open, payment)."""
    rows = []
    for claim in range(claims):
        is_open, paid, payment = True, 0, 0
        for age, year in enumerate(range(first_year + claim % years, first_year + years), 1):
            is_open, payment = step(age, is_open, payment)
            paid += payment
            rows.append([claim, year, age, "O" if is_open else "C", paid])
    return pd.DataFrame(rows, columns=COLUMNS)

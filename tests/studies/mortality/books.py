"""Small tables of applicants, and models fitted to them without the job around it."""

import numpy as np
import pandas as pd

from studies.mortality.applicants import Outcomes, find_layout, read_applicants, read_outcomes
from studies.mortality.demo import generate
from studies.mortality.encoding import fit_encoding
from studies.mortality.settings import LifeScoreSettings
from studies.mortality.training import History, observed_years, train
from studies.table import UserTable


def settings_of(**given):
    return LifeScoreSettings(**{"data": "applicants.csv", "out": "life", "features": ["bmi"], **given})


def table_of(folder, rows, name="table.csv"):
    (folder / name).write_text(rows if isinstance(rows, str) else pd.DataFrame(rows).to_csv(index=False))
    return UserTable(str(folder / name), [])


def applicants_of(folder, rows, **given):
    table, settings = table_of(folder, rows), settings_of(**given)
    return read_applicants(table, find_layout(table, settings, settings.own_features))


def newcomers(count, seed=9):
    frame = generate(np.random.default_rng(seed), np.full(count, 2015.0))
    return frame.drop(columns=["underwriter_class", "years", "died"])


def past(count, seed=3):
    rng = np.random.default_rng(seed)
    return generate(rng, rng.integers(2000, 2015, count).astype(float))


def trained_on(folder, rows, **given):
    given = {"folds": 2, "forest": {"trees": 10}, **given}
    settings, applicants = settings_of(**given), applicants_of(folder, rows, **given)
    outcomes = read_outcomes(table_of(folder, rows), settings)
    history = History(applicants, outcomes, list(settings.classes), None)
    return train(history, fit_encoding(applicants, settings.detrend), observed_years(outcomes, "table"), settings)


def lifetimes(rng, hazard, censored_at=12.0):
    years = rng.exponential(1 / hazard)
    return Outcomes(np.minimum(years, censored_at), years <= censored_at)

"""Two plain predictions for a task's model to beat: from age and sex, and from the same outcome last year."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression, PoissonRegressor

from features.matrix.task_matrices import LabelKind
from runtime.arrays import Floats

_AGE_KNOTS = (0, 2, 10, 18, 26, 35, 45, 55, 65, 75, 85, 100)
_LAST_YEAR_KNOTS = (0, 0.5, 0.9, 1)


def baseline_predictions(kind: LabelKind, fitted_on: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Fit both baselines on the model's training rows, and give `age_sex` and `last_year_model` for `rows`."""
    past, present = _logged(fitted_on.last_year), _logged(rows.last_year)
    positive = past.last_year[past.last_year > 0]
    knots = np.unique(np.quantile(positive, _LAST_YEAR_KNOTS)) if len(positive) else np.zeros(0)

    def last_year_terms(cells: pd.DataFrame) -> Floats:
        measure = cells.last_year.to_numpy()
        return np.column_stack([np.isnan(measure), measure > 0, _ramps(measure, knots) * np.diff(knots)])

    label, person = fitted_on.label, ["age", "sex"]
    return pd.DataFrame(
        {
            "age_sex": _regress(kind, _age_sex_terms, fitted_on[person], label, rows[person]),
            "last_year_model": _regress(kind, last_year_terms, past, label, present),
        },
        rows.index,
    )


def _logged(last_year: pd.Series) -> pd.DataFrame:
    # Rounded to a thousandth, so that millions of rows make a few thousand cells.
    return pd.DataFrame({"last_year": np.log1p(last_year.clip(lower=0)).round(3)})


def _age_sex_terms(cells: pd.DataFrame) -> Floats:
    age, female = cells.age.to_numpy(float), (cells.sex == "female").to_numpy()
    curve = _ramps(age, np.array(_AGE_KNOTS))
    # The sexes share a curve, and differ from it by less than it varies.
    apart = curve * np.where(female, 0.5, np.where(cells.sex == "male", -0.5, 0))[:, None]
    return np.column_stack([np.isnan(age), female, cells.sex == "unknown", curve, apart])


def _ramps(values: Floats, knots: Floats) -> Floats:
    """Give a column for each stretch between knots, which rises from 0 to 1 along it. An unknown value has zeros."""
    return np.nan_to_num(np.clip((values[:, None] - knots[:-1]) / np.diff(knots), 0, 1))


def _regress(
    kind: LabelKind, terms: Callable[[pd.DataFrame], Floats], past: pd.DataFrame, label: pd.Series, rows: pd.DataFrame
) -> Floats:
    """Fit a logistic or Poisson regression with a standard normal prior on each term, and predict `rows`."""
    cells = past.assign(label=label).groupby(list(past), dropna=False, observed=True).label.agg(["sum", "size"])
    design, total, size = terms(cells.index.to_frame()), cells["sum"].to_numpy(), cells["size"].to_numpy()
    if kind == "yes_no":
        logistic = LogisticRegression(solver="newton-cholesky", tol=1e-8)
        logistic.fit(np.vstack([design, design]), np.repeat([1, 0], len(cells)), np.append(total, size - total))
        return logistic.predict_proba(terms(rows))[:, 1]
    mean = label.mean()
    poisson = PoissonRegressor(alpha=label.var() / mean**2 / len(label), solver="newton-cholesky", tol=1e-8)
    return mean * poisson.fit(design, total / size / mean, size).predict(terms(rows))

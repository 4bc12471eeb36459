"""The calibrated recipe: completed and trended, corrected by group where the test split agrees, and with a range."""

from dataclasses import replace
from datetime import date

import lightgbm
import numpy as np
import pandas as pd
from scipy.optimize import nnls

from features import Periods
from features.matrix.folder import StreamedMatrix
from features.matrix.manifest import MatrixManifest
from runtime.arrays import Floats, Mask
from runtime.dates import moments_of
from runtime.progress import step
from training.components.calibration import Calibration
from training.components.drift import baseline_of
from training.components.group_features import HIGH_COST_QUANTILE, group_features
from training.components.group_signals import SIGNALS, fit_signals, inflation_since
from training.components.prediction_interval import PredictionInterval, fit_interval
from training.components.segment_levels import segment_levels
from training.components.turnover import fit_turnover
from training.gbm.fit import Boosted, boost
from training.gbm.local import Trainer
from training.model import Fit, PricingModel
from training.recipes.member_fit import Outcomes, fit_members
from training.settings import TrainSettings
from training.trend.basis import Base, Basis, Span, segments_of

_GROUP = {
    "objective": "poisson",
    "learning_rate": 0.03,
    "num_leaves": 4,
    "min_data_in_leaf": 30,
    "boost_from_average": False,
}
# The spread of a signal's coefficient before any data: a credible ratio passes through at about its own size.
_COEFFICIENT_PRIOR = 0.7
# A gain on the test split must exceed this many of its standard errors for trees to be added.
_TREE_EVIDENCE = 1.0
# A group of 2,000 members has a year's pooled cost within about 5% of its mean, as near as a model can hope to be.
_OWN_HALF_WEIGHT = 24_000.0
_LEAST_EXAMPLES = 30


def member_outcomes(rows: pd.DataFrame, to_base: pd.Series) -> Outcomes:
    """Bring each row's target to full cost at the base month's prices, and mark the rows to train and test on."""
    pmpm = rows.target_pmpm.fillna(0) * rows.group_id.map(to_base)
    train, test = (((rows.split == split) & rows.renewed).to_numpy() for split in ("train", "test"))
    return Outcomes(pmpm.to_numpy(), rows.member_months.to_numpy(), train, test)


def to_base_prices(groups: pd.DataFrame, periods: Periods, basis: Basis, outcomes_by: date, base: Base) -> pd.Series:
    """Give each group's factor from its projection's payments so far to normal, full cost at the base's prices."""
    return pd.Series(1 / basis.as_paid(groups, base, Span.projection(groups, periods, outcomes_by)), groups.group_id)


def fit_calibrated(
    matrix: StreamedMatrix,
    names: list[str],
    groups: pd.DataFrame,
    census: pd.DataFrame,
    basis: Basis,
    settings: TrainSettings,
    manifest: MatrixManifest,
    trainer: Trainer,
    second: tuple[StreamedMatrix, pd.DataFrame] | None = None,
) -> Fit:
    """Fit the member model, and then the groups' correction, balance and prediction interval.

    `second` is an earlier slice of the training split, and its groups. Only the member model learns from it.
    """
    periods = manifest.meaning.periods
    rows, base = matrix.rows, Base(float(Span.projection(groups, periods).middle.mean()), periods.projection_months)
    slice_month = float(moments_of(rows.slice_date, 1).mean()) - 1
    to_base = to_base_prices(groups, periods, basis, manifest.outcomes_by, base)
    outcomes = member_outcomes(rows, to_base)
    slices = [(matrix, outcomes)]
    if second is not None:
        its_base = to_base_prices(second[1], periods, basis, manifest.outcomes_by, base)
        slices.append((second[0], member_outcomes(second[0].rows, its_base)))
    members = fit_members(slices, names, settings, trainer)
    rows = rows.assign(predicted_pmpm=members.held_out)
    high_cost = float(rows.experience_cost[rows.split == "train"].quantile(HIGH_COST_QUANTILE))
    with step("Fit the group model"):
        features = group_features(rows, groups, high_cost)
        seen = (
            groups.set_index("group_id", drop=False)
            .loc[features.index]
            .query("split != 'evaluate' and projection_months > 0")
            .reset_index(drop=True)
        )
        inflation = inflation_since(slice_month, seen, periods, basis)
        signals = fit_signals(census, rows, seen, inflation)
        features = features.loc[seen.group_id].join(signals.of(census, rows, seen, inflation, as_fitted=True))
        ratio, weight = _steadied_ratio(rows, outcomes, seen)
        train = (seen.split == "train").to_numpy()
        coefficients = _signal_coefficients(features[list(SIGNALS)].to_numpy(), ratio, weight, train)
        linear = features[list(SIGNALS)].to_numpy() @ coefficients
        trees, kept = _trees(features, ratio, weight, train, linear, settings)

        cost, months = (
            seen.projection_allowed.to_numpy() * to_base[seen.group_id].to_numpy(),
            seen.projection_months.to_numpy(),
        )
        census, segment = census[census.group_id.isin(seen.group_id)], segments_of(seen)
        mean = features.mean_prediction.to_numpy()
        histories = np.sort(rows.experience_months[outcomes.train])
        calibration = Calibration(
            base.middle,
            slice_month,
            float(members.held_out.mean()),
            *_joiners(census, to_base),
            signals,
            dict(zip(SIGNALS, coefficients.tolist(), strict=True)),
            balance=1.0,
            spread=PredictionInterval(0, 0, 0, []),
            completed=basis.completed(base.middle, base.months, float(moments_of(manifest.outcomes_by, 1))),
            baseline=baseline_of(rows, signals.layer_pmpm, periods.experience_months),
            turnover=fit_turnover(census, seen),
            segment_joiners=segment_levels(segment, mean * months, months),
            shortest_history=float(histories[min(_LEAST_EXAMPLES, len(histories) // 10)]),
            own_half_weight=_OWN_HALF_WEIGHT,
        )
        share, joiner_pmpm = calibration.joiners(census, seen)
        correction = calibration.correction(features, kept)
        price = ((1 - share) * mean + share * joiner_pmpm) * correction
        balance = float(cost.sum() / (price @ months))
        by_segment = segment_levels(segment, cost, price * months)
        calibration = replace(calibration, balance=balance, segment_balance=by_segment)
        price *= calibration.balance_of(seen)
        level_error = float(np.linalg.norm(cost - price * months) / cost.sum())
        spread = fit_interval(cost / months / price, seen.members.to_numpy(float))
    model = PricingModel(
        members.model,
        kept,
        high_cost,
        replace(calibration, spread=spread, level_error=level_error),
        {"recipe": "calibrated", **manifest.as_json()},
    )
    parameters = {"member": members.first.parameters, "group": trees.parameters}
    curves = {"member": members.first.curves, "group": trees.curves}
    corrections = dict(zip(seen.group_id, correction * calibration.balance_of(seen), strict=True))
    return Fit(model, members.held_out, parameters, curves, members.held_out, corrections)


def _joiners(census: pd.DataFrame, to_base: pd.Series) -> tuple[float, float]:
    joiners = census[~census.covered]
    months = joiners.projection_months.sum()
    cost = joiners[["projection_medical", "projection_pharmacy", "projection_capitation"]].sum(
        axis=1
    ) @ joiners.group_id.map(to_base)
    return (float(months / census.projection_months.sum()), max(float(cost / months), 0.0)) if months else (0.0, 0.0)


def _steadied_ratio(rows: pd.DataFrame, outcomes: Outcomes, groups: pd.DataFrame) -> tuple[Floats, Floats]:
    """Compute each group's capped actual over predicted cost, and its weight.

    Dear members count for less, as their cost is noisier.
    """
    weight = outcomes.months / np.sqrt(np.maximum(rows.predicted_pmpm, 1e-9))
    sums = pd.DataFrame({"actual": outcomes.capped * weight, "predicted": rows.predicted_pmpm * weight})
    sums = sums.groupby(rows.group_id).sum().loc[groups.group_id]
    # A segment's own level is the balance's business, not the signals'.
    totals = sums.groupby(segments_of(groups).to_numpy()).transform("sum")
    ratio = (sums.actual / sums.predicted * totals.predicted / totals.actual).fillna(1)
    return ratio.to_numpy(), (sums.predicted / sums.predicted.mean()).to_numpy()


def _signal_coefficients(signals: Floats, ratio: Floats, weight: Floats, train: Mask) -> Floats:
    """Fit the signals' coefficients by ridge regression on the train split.

    None may be negative, since dearer surroundings cannot make a group cheaper. They are all zero unless the test
    split is the better for them.
    """
    centred = signals - np.average(signals[train], axis=0, weights=weight[train])
    residual = ratio - np.average(ratio[train], weights=weight[train])
    x, y, w = centred[train], residual[train], weight[train]
    penalty = np.mean(w * y**2) / _COEFFICIENT_PRIOR**2 + 1e-12
    stacked = np.vstack([x * np.sqrt(w)[:, None], np.sqrt(penalty) * np.eye(x.shape[1])])
    coefficients = nnls(stacked, np.append(y * np.sqrt(w), np.zeros(x.shape[1])))[0]
    before, after = (
        np.cov(each[~train], aweights=weight[~train], ddof=0) for each in (residual, residual - centred @ coefficients)
    )
    return coefficients if after < before else 0 * coefficients


def _trees(
    features: pd.DataFrame, ratio: Floats, weight: Floats, train: Mask, linear: Floats, settings: TrainSettings
) -> tuple[Boosted, lightgbm.Booster | None]:
    """Fit the group trees, starting from the linear correction.

    Returns the fit, and its booster if that clearly improves the test split, or else None.
    """
    start = linear + np.log(ratio[train] @ weight[train] / (np.exp(linear[train]) @ weight[train]))
    data = {
        split: {"data": features[rows], "label": ratio[rows], "weight": weight[rows], "init_score": start[rows]}
        for split, rows in {"train": train, "test": ~train}.items()
    }
    rising = {"monotone_constraints": ",".join(str(int(name in SIGNALS)) for name in features.columns)}
    trees = boost("group", _GROUP | rising | {"seed": settings.seed} | settings.group_params, data, settings.max_rounds)
    corrected = start[~train] + np.asarray(trees.booster.predict(features[~train], raw_score=True))
    gain = weight[~train] * ((ratio[~train] - np.exp(start[~train])) ** 2 - (ratio[~train] - np.exp(corrected)) ** 2)
    helps = len(gain) > 1 and gain.mean() > _TREE_EVIDENCE * gain.std(ddof=1) / np.sqrt(len(gain))
    return trees, trees.booster if helps else None

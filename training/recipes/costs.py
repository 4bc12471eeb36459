"""The last step of either recipe: the distribution of each member's cost around its prediction."""

from dataclasses import replace

import numpy as np

from features.matrix.folder import StreamedMatrix
from features.matrix.stored import Matrices
from runtime.progress import step
from training.components.cost_check import check_distribution
from training.components.cost_distribution import fit_distribution, held_out_people
from training.components.service_mix import fit_mix, service_weights
from training.gbm.local import SAMPLE_ROWS, Trainer
from training.model import Fit
from training.trend.basis import Base, Basis, Span


def with_costs(fit: Fit, matrices: Matrices, matrix: StreamedMatrix, basis: Basis, trainer: Trainer) -> Fit:
    """Fit the distribution on the train and test splits, and check it on the evaluate split."""
    groups, periods, calibration = matrices.groups("train"), matrices.periods, fit.model.calibration
    months, span = periods.projection_months, Span.projection(groups, periods, matrices.manifest.outcomes_by)
    # The published recipe's predictions are of payments so far already.
    shown = basis.as_paid(groups, Base(calibration.base_month, months), span) if calibration else 1.0
    groups = groups.assign(
        shown=shown * groups.group_id.map(fit.corrections).astype(float).fillna(1),
        paid_share=basis.paid_share(groups, span),
    )
    with step("Fit the distribution of cost"):
        people = held_out_people(matrix.rows.assign(predicted_pmpm=fit.held_out), matrices.census("train"), groups)
        weights, services = service_weights(matrices.vocabulary["name"].to_pylist()), None
        if len(weights):
            sample = matrix.values.rows((matrix.rows.split != "evaluate").to_numpy()).at_most(SAMPLE_ROWS)
            last_year = Span.experience(groups, periods)
            growth = np.mean(basis.growth(groups, last_year, Span.projection(groups, periods)))
            ahead = np.mean(basis.paid_share(groups, last_year, "pharmacy") / basis.paid_share(groups, last_year))
            services = fit_mix(
                trainer.gather(sample.only(weights.index.tolist())), weights, float(growth), max(float(ahead), 1)
            )
        costs = fit_distribution(people[people.split != "evaluate"], months, services)
        check = check_distribution(costs, people[people.split == "evaluate"], months)
    return replace(fit, model=replace(fit.model, costs=costs), cost_check=check)

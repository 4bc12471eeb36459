"""How a task's model was fitted, in sentences for its report."""

from features.matrix.task_matrices import TaskManifest
from training.tasks.fit import LevelMove, TaskFit
from training.tasks.small_cells import FEWEST_PEOPLE

_LOSSES = {"yes_no": "log loss", "count": "a Poisson loss", "dollars": "a Tweedie loss"}


def about_fit(fit: TaskFit, move: LevelMove | None, max_rounds: int) -> dict[str, str]:
    """Describe the fit, its calibration and its level, each under a heading."""
    model, rounds = fit.model, [each.booster.current_iteration() for each in fit.fits]
    kind = model.trained_on.kind
    if len(rounds) == 1:
        stopped, held_out = f"It was stopped on the test people, after {rounds[0]:,} rounds.", "the test people"
    else:
        stopped = (
            f"They were dealt into {len(rounds)} folds. A booster was stopped on each and trained on the rest, "
            f"for {', '.join(map(str, rounds))} rounds, and their predictions are averaged."
        )
        held_out = "each fold's predictions by the booster that was not trained on it"
    if any(len(each.curves["test"]) >= max_rounds for each in fit.fits):
        stopped += " The fit reached train.max_rounds, so more rounds might improve it."
    about = {
        "Model": (
            f"LightGBM with {_LOSSES[kind]}, from {fit.rows:,} rows of {fit.people:,} train and test people. {stopped} "
            f"It reads {len(model.inputs):,} of {model.trained_on.features:,} features."
        ),
        "Calibration": (
            f"A line in the {'log odds' if kind == 'yes_no' else 'logarithm'}, with a slope of "
            f"{model.calibration.slope:.2f}, fitted on {held_out}."
        ),
    }
    return about | ({"Level": _level(move, model.trained_on)} if move else {})


def _level(move: LevelMove, manifest: TaskManifest) -> str:
    total = "${:,.0f}".format if manifest.kind == "dollars" else "{:,.0f}".format
    if move.cases < FEWEST_PEOPLE:
        totals = "Their outcomes were too few to show."
    else:
        totals = (
            f"Their outcomes came to {total(move.actual)}. The model gave {total(move.before)} before the move, and "
            f"{total(move.after)} after it."
        )
    return (
        f"After the evaluation, the registered model's level was moved by {move.after / move.before - 1:+.1%}, towards "
        f"that of the train and test people from {manifest.latest_from} on. {totals} The fewer the outcomes, the less "
        "of the gap is closed. The evaluation's figures are from before the move."
    )

"""How a task's model was fitted, in sentences for its report."""

from training.tasks.fit import LevelMove, TaskFit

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
    if move:
        total = "${:,.0f}".format if kind == "dollars" else "{:,.0f}".format
        about["Level"] = (
            f"From {model.trained_on.latest_from} on, the train and test people's {move.rows:,} rows had "
            f"{total(move.actual)}, where the model expected {total(move.before)}. After the evaluation, the "
            f"registered model's level was moved by {move.after / move.before - 1:+.1%}, to {total(move.after)}. "
            "The fewer the outcomes, the less of the gap is closed. The report's figures are from before the move."
        )
    return about

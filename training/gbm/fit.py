"""One LightGBM fit, repeatable, and stopped early on the test split."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import lightgbm

from runtime.errors import InputError
from training.gbm.c_api import at_most_threads
from training.gbm.threads import stop_if_abandoned

PATIENCE_ROUNDS = 50
REPEATABLE = {"verbosity": -1, "deterministic": True, "force_row_wise": True}

Curves = dict[str, list[float]]
"""The loss after each round, for each split."""


@dataclass(frozen=True)
class Boosted:
    """A fitted booster, with its parameters and learning curves."""

    booster: lightgbm.Booster
    parameters: dict[str, Any]
    curves: Curves


def require_rows(rows: Mapping[str, int]) -> None:
    """Refuse to fit if any split has no rows."""
    for split, count in rows.items():
        if not count:
            raise InputError(f"Too few groups: nobody in the {split} split is still covered on the renewal date.")


@contextmanager
def refusals_explained(name: str, setting: str) -> Iterator[None]:
    """Turn a LightGBM error, unless it is about a socket, into an `InputError` that names the model and a setting."""
    try:
        yield
    except lightgbm.basic.LightGBMError as error:
        if "socket" in str(error).lower():
            raise
        raise InputError(f"LightGBM refused the {name} model: {str(error).strip()} Check {setting}.") from None


@dataclass(frozen=True)
class Rounds:
    """How long to boost, and what to measure after each round."""

    most: int
    patience: int | None = PATIENCE_ROUNDS
    """The rounds without a better test loss after which to stop, or None to run them all."""
    scores_train: bool = True
    """Whether the train split's loss is recorded too, which can take as long as the round itself."""


def boost_datasets(
    parameters: dict[str, Any], train: lightgbm.Dataset, test: lightgbm.Dataset, rounds: Rounds
) -> tuple[lightgbm.Booster, Curves]:
    """Boost until the test loss stops falling, or else for all the rounds. Return the booster and its curves."""
    history: dict[str, Any] = {}
    callbacks: list[Any] = [lightgbm.record_evaluation(history), lambda _: stop_if_abandoned()]
    if rounds.patience:
        callbacks.append(lightgbm.early_stopping(rounds.patience, verbose=False))
    scored = {"train": train, "test": test} if rounds.scores_train else {"test": test}
    booster = lightgbm.train(parameters, train, rounds.most, [*scored.values()], [*scored], callbacks=callbacks)
    return booster, {split: next(iter(losses.values()), []) for split, losses in history.items()}


def boost(name: str, parameters: dict[str, Any], data: dict[str, dict[str, Any]], rounds: int) -> Boosted:
    """Fit one booster on a small table in memory, stopping early on the test split.

    `data` has LightGBM's Dataset arguments for `train` and for `test`.
    """
    require_rows({split: len(arguments["label"]) for split, arguments in data.items()})
    parameters = REPEATABLE | parameters
    train = lightgbm.Dataset(**data["train"], params=parameters)
    with refusals_explained(name, f"train.{name}_params"), at_most_threads(1):
        test = lightgbm.Dataset(**data["test"], reference=train)
        booster, curves = boost_datasets(parameters, train, test, Rounds(rounds))
    return Boosted(booster, parameters, curves)

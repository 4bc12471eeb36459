"""One LightGBM fit, repeatable, and stopped early on the test split."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import lightgbm

from runtime.errors import InputError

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


def boost_datasets(
    parameters: dict[str, Any], train: lightgbm.Dataset, test: lightgbm.Dataset, rounds: int, stops_early: bool = True
) -> tuple[lightgbm.Booster, Curves]:
    """Boost until the test loss stops falling, or else for all the rounds. Return the booster and its curves."""
    history: dict[str, Any] = {}
    callbacks: list[Any] = [lightgbm.record_evaluation(history)]
    if stops_early:
        callbacks.append(lightgbm.early_stopping(PATIENCE_ROUNDS, verbose=False))
    booster = lightgbm.train(parameters, train, rounds, [train, test], ["train", "test"], callbacks=callbacks)
    return booster, {split: next(iter(losses.values()), []) for split, losses in history.items()}


def boost(name: str, parameters: dict[str, Any], data: dict[str, dict[str, Any]], rounds: int) -> Boosted:
    """Fit one booster on data in memory, stopping early on the test split.

    `data` has LightGBM's Dataset arguments for `train` and for `test`.
    """
    require_rows({split: len(arguments["label"]) for split, arguments in data.items()})
    parameters = REPEATABLE | parameters
    train = lightgbm.Dataset(**data["train"], params=parameters)
    with refusals_explained(name, f"train.{name}_params"):
        booster, curves = boost_datasets(parameters, train, lightgbm.Dataset(**data["test"], reference=train), rounds)
    return Boosted(booster, parameters, curves)

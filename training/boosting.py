"""One LightGBM fit, repeatable, and stopped early on the test split."""

from dataclasses import dataclass
from typing import Any

import lightgbm

from runtime.errors import InputError

_PATIENCE_ROUNDS = 50
_REPEATABLE = {"verbosity": -1, "deterministic": True, "force_row_wise": True}


@dataclass(frozen=True)
class Boosted:
    booster: lightgbm.Booster
    parameters: dict[str, Any]
    curves: dict[str, list[float]]
    """For each split, the loss after each round."""


def boost(name: str, parameters: dict[str, Any], data: dict[str, dict[str, Any]], rounds: int) -> Boosted:
    """`data` has LightGBM's Dataset arguments for `train` and for `test`."""
    for split, arguments in data.items():
        if not len(arguments["label"]):
            raise InputError(f"Too few groups: nobody in the {split} split is still covered on the renewal date.")
    parameters = _REPEATABLE | parameters
    train = lightgbm.Dataset(**data["train"], params=parameters)
    test = lightgbm.Dataset(**data["test"], reference=train)
    history: dict[str, Any] = {}
    callbacks: list[Any] = [
        lightgbm.record_evaluation(history),
        lightgbm.early_stopping(_PATIENCE_ROUNDS, verbose=False),
    ]
    try:
        booster = lightgbm.train(parameters, train, rounds, [train, test], ["train", "test"], callbacks=callbacks)
    except lightgbm.basic.LightGBMError as error:
        raise InputError(
            f"LightGBM refused the {name} model: {str(error).strip()} Check train.{name}_params."
        ) from None
    return Boosted(booster, parameters, {split: next(iter(losses.values()), []) for split, losses in history.items()})

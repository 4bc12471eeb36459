"""Random draws that do not depend on which snapshot is being written."""

from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np
from numpy.random import Generator

from synthetic.arrays import Floats, Ints


class Purpose(IntEnum):
    """The parts of the simulation that have their own random streams."""

    GROUPS = auto()
    PEOPLE = auto()
    HEALTH = auto()
    CARE = auto()
    LABS = auto()
    VERSIONS = auto()
    STRAYS = auto()
    USE = auto()
    DELAYS = auto()
    GROWTH = auto()
    ACCOUNTS = auto()
    PLAN_CHANGES = auto()


@dataclass(frozen=True)
class Streams:
    """The source of a separate random generator for each block, purpose and month.

    Skipping one leaves the others as they were.
    """

    seed: int
    block: int = 0
    spare: bool = False  # a second set, for care beyond the calm book's

    def open(self, purpose: Purpose, month: int = 0) -> Generator:
        key = (self.block, int(purpose), month) + ((1,) if self.spare else ())
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def unit_lognormal(rng: Generator, spread: float | Floats, size: int) -> Floats:
    """Draw lognormal noise with a mean of exactly one, so that it leaves expected cost alone."""
    return np.exp(spread * rng.standard_normal(size) - np.square(spread) / 2)


def round_at_random(rng: Generator, means: Floats) -> Ints:
    """Round each mean up or down at random, to a count with that mean.

    Such counts have the least variance, so a monthly refill does not come in clumps.
    """
    return (means + rng.random(means.shape)).astype(np.int64)


def personal_uniform(key: Ints, topic: Ints | int) -> Floats:
    """Hash a person's key and a topic to a number in (0, 1).

    It never changes for that person and topic, such as their doctor or brand of drug.
    """
    mixed = key.astype(np.uint64) + np.atleast_1d(topic).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    return ((mixed >> np.uint64(32)).astype(np.float64) + 0.5) / 2**32

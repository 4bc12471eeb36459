"""A tree, and the way down it. These fields are those of the saved tariff."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field, FiniteFloat

from runtime.arrays import Floats, Ints, Mask
from studies.tariff.factors import Factor, Factors


@dataclass(frozen=True)
class Threshold:
    factor: str
    below: FiniteFloat | None
    """Numbers below it go left. None parts all the numbers from the empty cells."""
    empty_left: bool

    @property
    def bound(self) -> float:
        return math.inf if self.below is None else self.below

    def sends_left(self, factor: Factor) -> Mask:
        values = factor.values
        return np.where(np.isnan(values), self.empty_left, values < self.bound)


@dataclass(frozen=True)
class Subset:
    factor: str
    categories: tuple[str, ...]
    """These go left. They are the side with fewer policies, so a category that the node never saw joins the many."""

    def sends_left(self, factor: Factor) -> Mask:
        chosen = set(self.categories)
        return np.array([level in chosen for level in factor.levels], bool)[factor.codes]


@dataclass(frozen=True, eq=False)
class Split:
    test: Threshold | Subset
    complexity: float
    """The cost of a leaf, in deviance, from which this split no longer pays."""
    left: "Node"
    right: "Node"


@dataclass(frozen=True, eq=False)
class Node:
    value: Annotated[FiniteFloat, Field(ge=0)]
    policies: int
    weight: float
    total: float
    split: Split | None = None

    @cached_property
    def classes(self) -> list["Node"]:
        """The leaves, from the lowest value up. A class's number is its place here, from 1."""
        if self.split is None:
            return [self]
        return sorted(self.split.left.classes + self.split.right.classes, key=lambda leaf: leaf.value)

    def splits(self, ceiling: float = math.inf) -> Iterator[tuple[Split, float]]:
        """Each with the cost at which it is pruned, by itself or with a split above it."""
        if self.split:
            ceiling = min(ceiling, self.split.complexity)
            yield self.split, ceiling
            yield from self.split.left.splits(ceiling)
            yield from self.split.right.splits(ceiling)

    def pruned(self, cost: float) -> "Node":
        """The smallest subtree with the least deviance plus `cost` a leaf."""
        split = self.split
        if split is None or split.complexity <= cost:
            return replace(self, split=None)
        return replace(self, split=replace(split, left=split.left.pruned(cost), right=split.right.pruned(cost)))

    def walk(self, factors: Factors, rows: Ints, ceiling: float = math.inf) -> Iterator[tuple["Node", Ints, float]]:
        """Each node, the rows that reach it, and the cost at which its parent is pruned."""
        yield self, rows, ceiling
        if split := self.split:
            left = split.test.sends_left(factors[split.test.factor].take(rows))
            ceiling = min(ceiling, split.complexity)
            yield from split.left.walk(factors, rows[left], ceiling)
            yield from split.right.walk(factors, rows[~left], ceiling)

    def classify(self, factors: Factors, policies: int) -> Ints:
        """Each policy's place in `classes`."""
        places, found = {leaf: place for place, leaf in enumerate(self.classes)}, np.zeros(policies, np.int64)
        for node, rows, _ in self.walk(factors, np.arange(policies)):
            if node.split is None:
                found[rows] = places[node]
        return found

    @property
    def values(self) -> Floats:
        return np.array([leaf.value for leaf in self.classes])

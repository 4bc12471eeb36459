"""The groupers and exclusions in force, applied to the distinct codes of a batch."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa

from features.groupers import Grouper, code_label, exclusion
from features.history import History
from runtime.arrays import Ints, Mask, ranges


@dataclass(frozen=True, eq=False)
class Catalogue:
    groupers: tuple[Grouper, ...] = ()
    exclude: tuple[str, ...] = ()
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """The dump's own words for `SYSTEM/code`, which it has for labs."""

    @cached_property
    def identity(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return tuple(f"{grouper.system} {grouper.fingerprint}" for grouper in self.groupers), self.exclude

    def __hash__(self) -> int:
        return hash(self.identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Catalogue) and self.identity == other.identity

    def label(self, what: str) -> str:
        """For `SYSTEM/code` or `SYSTEM/group`."""
        system, code = what.split("/", 1)
        for grouper in self.groupers:
            if grouper.system == system:
                return grouper.label(code)
        return self.descriptions.get(what) or code_label(system, code, self.groupers)

    def excludes(self, system: str, code: str) -> bool:
        return _memory(self).excluded(system, code)

    def map_codes_of(self, history: History) -> "CodeMap":
        codes, memory = history.codes, _memory(self)
        if not (self.groupers or self.exclude):
            none = np.zeros(0, np.int64)
            ungrouped = Links(np.zeros(len(codes.system), np.int64), none)
            return CodeMap(
                np.ones(len(codes.system), bool), ungrouped, pa.array([], pa.string()), none, Links(none, none), []
            )
        found = [memory.groups_of(what) for what in codes.whats.to_pylist()]
        lengths = np.array([len(groups or ()) for groups in found], np.int64)
        used, target = np.unique(
            np.array([group for groups in found for group in groups or ()], np.int64), return_inverse=True
        )
        groups = [memory.groups[number] for number in used.tolist()]
        local = {group: position for position, group in enumerate(groups)}
        outranked = [
            [local[grouper, lower] for lower in memory.hierarchies[grouper].get(name, ()) if (grouper, lower) in local]
            for grouper, name in groups
        ]
        return CodeMap(
            np.array([groups is not None for groups in found], bool),
            Links(lengths, target),
            pa.array([f"{self.groupers[grouper].system}/{name}" for grouper, name in groups], pa.string()),
            np.array([grouper for grouper, _ in groups], np.int64),
            Links(
                np.array(list(map(len, outranked)), np.int64),
                np.array([at for some in outranked for at in some], np.int64),
            ),
            [grouper.system for grouper in self.groupers],
        )


@dataclass(frozen=True)
class Links:
    """A many-to-many map: source s has `lengths[s]` targets, and they are listed source by source."""

    lengths: Ints
    targets: Ints

    def follow(self, sources: Ints) -> tuple[Ints, Ints]:
        """Every link from the sources: the position of its source in `sources`, and its target."""
        lengths = self.lengths[sources]
        starts = (np.cumsum(self.lengths) - self.lengths)[sources]
        return np.repeat(np.arange(len(sources), dtype=np.int32), lengths), self.targets[ranges(starts, lengths)]

    def only(self, wanted_targets: Mask) -> "Links":
        keep = wanted_targets[self.targets]
        source = np.repeat(np.arange(len(self.lengths)), self.lengths)
        return Links(np.bincount(source[keep], minlength=len(self.lengths)), self.targets[keep])


@dataclass(frozen=True)
class CodeMap:
    allowed: Mask
    """For each of the batch's codes, that it is not excluded. An excluded code has no groups."""
    groups_of: Links
    whats: pa.Array
    """`SYSTEM/group` for each group that the batch reaches."""
    grouper: Ints
    outranks: Links
    systems: list[str]

    def outside(self, systems: Collection[str]) -> Mask:
        return np.array([system not in systems for system in self.systems], bool)[self.grouper]


class _Memory:
    """A code is looked up once in a worker's life, however many batches and tasks carry it."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.groupers, self.excluded = catalogue.groupers, exclusion(catalogue.exclude)
        self.hierarchies = [grouper.outranks() for grouper in self.groupers]
        self.groups: list[tuple[int, str]] = []
        self._numbers: dict[tuple[int, str], int] = {}
        self._found: dict[str, tuple[int, ...] | None] = {}

    def groups_of(self, what: str) -> tuple[int, ...] | None:
        if what not in self._found:
            self._found[what] = self._look_up(*what.split("/", 1))
        return self._found[what]

    def _look_up(self, system: str, code: str) -> tuple[int, ...] | None:
        if self.excluded(system, code):
            return None
        groups = dict.fromkeys(
            (position, name)
            for position, grouper in enumerate(self.groupers)
            if system in grouper.reads
            for name in grouper.groups_of(system, code)
        )
        for group in (group for group in groups if group not in self._numbers):
            self._numbers[group] = len(self.groups)
            self.groups.append(group)
        return tuple(self._numbers[group] for group in groups)


_memory = lru_cache(maxsize=4)(_Memory)

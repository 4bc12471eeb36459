"""Outcomes: what happened to a member between two days. Pricing's target and every task's labels come from here."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from features.timeline.code_patterns import CodePatterns
from features.timeline.deaths import DEATH_FIELDS, death_days
from features.timeline.point_in_time import FeatureSpec, PointInTime, views
from features.timeline.record_batch import CODE_FIELDS, COST_KINDS, KIND_FIELDS, RecordBatchArrays
from features.timeline.stays import STAY_FIELDS, stays_in
from ldm.records.coverage import member_day
from runtime.arrays import Floats, Ints, offsets_of, run_starts
from runtime.compiled import Float64s, Int32s, compiled

_ALL_HISTORY = FeatureSpec(windows=("all",), families=())


@dataclass(frozen=True)
class Windows:
    """Stretches of members' time. Each counts what was served from `first` to `last`, and known by `known_by`."""

    member: Ints
    first: Ints
    last: Ints
    known_by: Ints


class Outcome(ABC):
    """Something that can be measured over any window of a member's time."""

    @property
    @abstractmethod
    def field_paths(self) -> tuple[str, ...]:
        """The fields of the record that it needs, beyond those that every scan reads."""

    @abstractmethod
    def measure(self, history: RecordBatchArrays, windows: Windows) -> Floats:
        """Give each window's amount of the outcome: its dollars, or its number of events."""


def cents_by_kind(history: RecordBatchArrays, windows: Windows, kind: Ints, kinds: int) -> Floats:
    """Add up cost, with a row for each window and a column for each kind. `kind` has each claim's."""
    claims = (offsets_of(history.records["claims"]), history.served, history.known_on, history.cents, kind)
    return _add_up(windows.member, windows.first, windows.last, windows.known_by, *claims, kinds)


@compiled
def _add_up(
    member: Int32s,
    first: Int32s,
    last: Int32s,
    known_by: Int32s,
    offsets: Int32s,
    served: Int32s,
    known_on: Int32s,
    cents: Float64s,
    kind: Int32s,
    kinds: int,
) -> Floats:
    cost = np.zeros((len(member), kinds))
    for at in range(len(member)):
        if first[at] <= last[at]:
            for claim in range(offsets[member[at]], offsets[member[at] + 1]):
                if first[at] <= served[claim] <= last[at] and known_on[claim] <= known_by[at]:
                    cost[at, kind[claim]] += cents[claim]
    return cost


@dataclass(frozen=True)
class Cost(Outcome):
    """Net dollars, in all or of one of COST_KINDS. A window whose reversals exceed its charges costs nothing."""

    kind: str | None = None

    @property
    def field_paths(self) -> tuple[str, ...]:
        return KIND_FIELDS

    def measure(self, history: RecordBatchArrays, windows: Windows) -> Floats:
        cents = cents_by_kind(history, windows, history.cost_kind, len(COST_KINDS))
        return np.maximum(cents[:, COST_KINDS.index(self.kind)] if self.kind else cents.sum(axis=1), 0) / 100


@dataclass(frozen=True)
class Death(Outcome):
    """1 if the member died in the window. Eligibility does not say when a death became known."""

    last_day: int

    @property
    def field_paths(self) -> tuple[str, ...]:
        return DEATH_FIELDS

    def measure(self, history: RecordBatchArrays, windows: Windows) -> Floats:
        died = death_days(history.patient, history.segments, self.last_day)[windows.member]
        return ((windows.first <= died) & (died <= windows.last)).astype(np.float64)


class Event(Outcome):
    """An outcome that happens on days, and is measured by how many. Each such day can also be a slice date."""

    @abstractmethod
    def _days(self, view: PointInTime) -> tuple[Ints, Ints]:
        """List the rows and days of the event, in any order and with any repeats."""

    def _distinct_days(self, view: PointInTime) -> tuple[Ints, Ints]:
        row, day = self._days(view)
        order = np.argsort(member_day(row, day))
        order = order[run_starts(row[order], day[order])]
        return row[order], day[order]

    def occurrences(self, history: RecordBatchArrays, known_by: int) -> tuple[Ints, Ints]:
        """List the member and day of every event that was known by a day."""
        everyone = np.arange(len(history))
        return self._distinct_days(PointInTime(history, everyone, np.full(len(history), known_by), _ALL_HISTORY))

    def measure(self, history: RecordBatchArrays, windows: Windows) -> Floats:
        # Windows of one member that know the same share a row.
        _, one, request = np.unique(member_day(windows.member, windows.known_by), True, True)
        counts = np.zeros(len(request))
        for chosen, view in views(history, windows.member[one], windows.known_by[one], _ALL_HISTORY):
            row = np.full(len(one), -1)
            row[chosen] = np.arange(len(chosen))
            here = np.flatnonzero(row[request] >= 0)
            events, its_row = member_day(*self._distinct_days(view)), row[request[here]]
            before = np.searchsorted(events, member_day(its_row, windows.first[here]))
            counts[here] = np.searchsorted(events, member_day(its_row, windows.last[here]), "right") - before
        return counts


@dataclass(frozen=True)
class Stay(Event):
    """The admission to a hospital stay, or the discharge from one."""

    discharge: bool = False

    @property
    def field_paths(self) -> tuple[str, ...]:
        return STAY_FIELDS

    def _days(self, view: PointInTime) -> tuple[Ints, Ints]:
        stays = stays_in(view)
        return stays.row, stays.end if self.discharge else stays.start


@dataclass(frozen=True)
class Visit(Event):
    """A day with a standing claim of one of COST_KINDS."""

    kind: str

    @property
    def field_paths(self) -> tuple[str, ...]:
        return (*KIND_FIELDS, "claims.resource_id")

    def _days(self, view: PointInTime) -> tuple[Ints, Ints]:
        claims = view.standing_claims
        claims = claims.where(view.history.cost_kind[claims.source] == COST_KINDS.index(self.kind))
        return claims.row, claims.day


@dataclass(frozen=True)
class Coded(Event):
    """A day with one of some codes: on a standing claim of one kind, or else on any claim, lab result or condition."""

    codes: CodePatterns
    kind: str | None = None

    @property
    def field_paths(self) -> tuple[str, ...]:
        return (*CODE_FIELDS, *KIND_FIELDS)

    def _wanted_terms(self, history: RecordBatchArrays) -> Ints:
        return np.flatnonzero(history.shared(self.codes.matching)[history.codes.on_claims])

    def _days(self, view: PointInTime) -> tuple[Ints, Ints]:
        history = view.history
        terms, claim = view.claim_terms(history.shared(self._wanted_terms))
        if self.kind:
            terms = terms.where(history.cost_kind[claim] == COST_KINDS.index(self.kind))
            return terms.row, terms.day
        own = view.own_terms.where(history.shared(self.codes.matching)[history.codes.own[view.own_terms.source]])
        return np.append(terms.row, own.row), np.append(terms.day, own.day)

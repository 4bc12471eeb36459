"""The feature spec, and the view of what was known on a slice date. Families see the records through it alone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from features.timeline.code_map import CodeGroupers, CodeMap
from features.timeline.events import Events, codes_by_day, terms_on, visible
from features.timeline.record_batch import RecordBatchArrays, Sharing
from ldm.records.coverage import OPEN_END
from runtime.arrays import Ints, occurrence, offsets_of, to_numpy
from runtime.dates import add_months
from runtime.renamed import renamed_arguments, renamed_attribute

_FOREVER_MONTHS = 2_400
_FEW = 4


@dataclass(frozen=True)
class FeatureSpec:
    """The settings that shape a feature's value."""

    windows: tuple[str, ...]
    families: tuple[str, ...]
    lookback_months: int | None = None
    enrolled_on_day: int | None = None
    cost_basis: str = "allowed"
    catalogue: CodeGroupers = field(default_factory=CodeGroupers)

    def described(self) -> dict[str, Any]:
        """Give the settings as plain values for the manifest, with the groupers as their identity."""
        return vars(self) | {"catalogue": self.catalogue.identity}

    def months(self, window: str) -> int:
        """Give a window's length in months, cut to the look-back."""
        limit = self.lookback_months or _FOREVER_MONTHS
        return limit if window == "all" else min(limit, int(window[:-1]))


@renamed_arguments(scope="spec")
class PointInTime(Sharing):
    """Some members of a batch, a matrix row each, with the claims and terms known on each one's slice date."""

    scope = renamed_attribute("spec")

    def __init__(self, history: RecordBatchArrays, members: Ints, slice_days: Ints, spec: FeatureSpec) -> None:
        """View each of `members` on its slice day. They must ascend, and none may repeat."""
        self.history, self.members, self.slice_days, self.spec = history, members, slice_days, spec
        self.row_of = np.full(len(history), -1, np.int32)
        self.row_of[members] = np.arange(len(members))
        self.window_starts = np.column_stack([add_months(slice_days + 1, -spec.months(name)) for name in spec.windows])
        """The first day of each window, with a line for each row and a column for each window."""
        self.first_days = add_months(slice_days + 1, -spec.months("all"))

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def claims(self) -> Events:
        """The claim rows that were served within the look-back and known by the slice date, reversals included."""
        history = self.history
        offsets = offsets_of(history.records["claims"])
        return visible(self.members, self.first_days, self.slice_days, offsets, history.served, history.known_on)

    @cached_property
    def standing_claims(self) -> Events:
        """The visible claim rows, without the lines that a reversal has brought to nothing."""
        history = self.history
        rows, line, cents = history.reversible
        # A reversal takes effect when it is paid, so an earlier slice still sees the charge.
        known = history.known_on[rows] <= np.append(self.slice_days, -OPEN_END)[self.row_of[history.claim_member[rows]]]
        undone = (np.bincount(line, cents * known) == 0) & (np.bincount(line, known & np.signbit(cents)) > 0)
        stands = np.ones(len(history.served), bool)
        stands[rows[undone[line]]] = False
        return self.claims.where(stands[self.claims.source])

    @cached_property
    def row_of_claim(self) -> Ints:
        """The matrix row of each of the batch's claims, or -1 for one that is not among `standing_claims`."""
        row = np.full(len(self.history.served), -1, np.int32)
        row[self.standing_claims.source] = self.standing_claims.row
        return row

    def claim_terms(self, wanted: Ints) -> tuple[Events, Ints]:
        """Select the `wanted` terms that are on standing claims, and return them with the claim of each.

        `wanted` indexes the batch's claim terms, and must ascend.
        """
        return terms_on(self.row_of_claim, self.history.served, wanted, self.history.claim_of_term)

    @cached_property
    def own_terms(self) -> Events:
        """The members' labs and conditions that are dated within the look-back, up to the slice date."""
        day, offsets = (
            to_numpy(self.history.own_terms.field("date"), OPEN_END),
            offsets_of(self.history.records["terms"]),
        )
        return visible(self.members, self.first_days, self.slice_days, offsets, day, day)

    @cached_property
    def code_events(self) -> Events:
        """Each use of a code that is not excluded, in order of row and day. Its source indexes the batch's codes."""
        history = self.history
        return codes_by_day(
            self.standing_claims, history.term_offsets, self.own_terms, history.codes.index, self.code_map.allowed
        )

    @property
    def code_map(self) -> CodeMap:
        return self.history.shared(self.spec.catalogue.map_codes_of)


def views(
    history: RecordBatchArrays, members: Ints, slice_days: Ints, spec: FeatureSpec
) -> Iterator[tuple[Ints, PointInTime]]:
    """Split pairs of member and slice date into point-in-time views, each of which holds a member at most once.

    A member may be asked for on several dates. Each view comes with the positions of its rows in `members`.
    """
    turn = occurrence(members)
    turns = turn.max(initial=-1) + 1
    for number in range(turns):
        requests = np.flatnonzero(turn == number)
        requests = requests[np.argsort(members[requests])]
        if number + 2 < turns and len(requests) * _FEW <= len(history):
            # A view's work grows with its batch, and one member can have hundreds of dates.
            history = RecordBatchArrays(history.records.take(members[requests]), history.cost_basis)
            members = np.searchsorted(members[requests], members)
        yield requests, PointInTime(history, members[requests], slice_days[requests], spec)

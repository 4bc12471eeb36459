"""What was known of each member on a slice date. Families see the history through this alone."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from features.catalogue import Catalogue, CodeMap
from features.history import History, Sharing
from ldm.coverage import OPEN_END
from runtime.arrays import Ints, Mask, add_months, days_at, filled

_FOREVER_MONTHS = 2_400


@dataclass(frozen=True)
class Scope:
    """The settings that shape a feature's value."""

    windows: tuple[str, ...]
    families: tuple[str, ...]
    lookback_months: int | None = None
    enrolled_on_day: int | None = None
    cost_basis: str = "allowed"
    catalogue: Catalogue = field(default_factory=Catalogue)

    def described(self) -> dict[str, Any]:
        return vars(self) | {"catalogue": self.catalogue.identity}

    def months(self, window: str) -> int:
        limit = self.lookback_months or _FOREVER_MONTHS
        return limit if window == "all" else min(limit, int(window[:-1]))


@dataclass(frozen=True)
class Events:
    """Visible claims or terms: where each stands in the history, its matrix row, and its service day."""

    source: Ints
    row: Ints
    day: Ints

    def where(self, keep: Mask) -> "Events":
        kept = np.flatnonzero(keep)
        return Events(self.source.take(kept), self.row.take(kept), self.day.take(kept))


class View(Sharing):
    def __init__(self, history: History, members: Ints, slice_days: Ints, scope: Scope) -> None:
        """`members` ascend, and none repeats."""
        self.history, self.members, self.slice_days, self.scope = history, members, slice_days, scope
        self.row_of = np.full(len(history), -1, np.int32)
        self.row_of[members] = np.arange(len(members))
        self.window_starts = [add_months(slice_days + 1, -scope.months(name)) for name in scope.windows]
        self.first_days = add_months(slice_days + 1, -scope.months("all"))

    def __len__(self) -> int:
        return len(self.members)

    def _visible(self, member: Ints, served: Ints, known_on: Ints) -> Events:
        row = self.row_of.take(member)
        last, first = (
            days_at(days if len(self) else np.zeros(1, int), row) for days in (self.slice_days, self.first_days)
        )
        source = np.flatnonzero((row >= 0) & (known_on <= last) & (served >= first))
        return Events(source, row.take(source), served.take(source))

    def window_of(self, row: Ints, day: Ints) -> Ints:
        """The shortest window that holds each day. One past the last means none does."""
        window = np.zeros(len(row), np.int8)
        for start in self.window_starts:
            window += day < days_at(start, row)
        return window

    @cached_property
    def claims(self) -> Events:
        history = self.history
        return self._visible(history.claim_member, history.served, history.known_on)

    @cached_property
    def standing_claims(self) -> Events:
        """Without the lines that a reversal has brought to nothing."""
        history = self.history
        rows, line, cents = history.reversible
        # A reversal takes effect when it is paid, so an earlier slice still sees the charge.
        known = history.known_on[rows] <= np.append(self.slice_days, -OPEN_END)[self.row_of[history.claim_member[rows]]]
        undone = (np.bincount(line, cents * known) == 0) & (np.bincount(line, known & (cents < 0)) > 0)
        stands = np.ones(len(history.served), bool)
        stands[rows[undone[line]]] = False
        return self.claims.where(stands[self.claims.source])

    @cached_property
    def claim_terms(self) -> Events:
        claims, claim = self.standing_claims, self.history.claim_terms[1]
        row = np.full(len(self.history.served), -1, np.int32)
        row[claims.source] = claims.row
        row = row.take(claim)
        source = np.flatnonzero(row >= 0)
        return Events(source, row.take(source), self.history.shared(_claim_term_days).take(source))

    @cached_property
    def own_terms(self) -> Events:
        terms, member = self.history.own_terms
        day = filled(terms.field("date"), OPEN_END)
        return self._visible(member, day, day)

    @cached_property
    def code_days(self) -> "CodeDays":
        codes, on_claims, own = self.history.codes, self.claim_terms, self.own_terms
        row, day = np.concatenate([on_claims.row, own.row]), np.concatenate([on_claims.day, own.day])
        code = codes.index[np.concatenate([on_claims.source, own.source + len(codes.claim)])]
        if not self.code_map.allowed.all():
            allowed = self.code_map.allowed[code]
            row, code, day = row[allowed], code[allowed], day[allowed]
        return distinct_days(row, code, day)

    @property
    def code_map(self) -> CodeMap:
        return self.history.shared(self.scope.catalogue.map_codes_of)


def _claim_term_days(history: History) -> Ints:
    return history.served.take(history.claim_terms[1])


@dataclass(frozen=True)
class CodeDays:
    """Each day on which a member had a code, once, in order of row, code and day."""

    row: Ints
    code: Ints
    day: Ints


def distinct_days(row: Ints, code: Ints, day: Ints) -> CodeDays:
    if not len(row):
        return CodeDays(row, code, day)
    first = int(day.min())
    day_bits, code_bits = (int(day.max()) - first).bit_length(), int(code.max()).bit_length()
    keys = row.astype(np.int64)
    keys <<= code_bits
    keys |= code
    keys <<= day_bits
    keys |= day - first
    keys.sort()
    keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
    return CodeDays(
        (keys >> (code_bits + day_bits)).astype(np.int32),
        ((keys >> day_bits) & ((1 << code_bits) - 1)).astype(np.int32),
        (keys & ((1 << day_bits) - 1)).astype(np.int32) + np.int32(first),
    )

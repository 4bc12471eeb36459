"""Dollars in every window: in all, and by care setting, pharmacy and capitation."""

from collections.abc import Iterator
from dataclasses import replace

from features.family import Block, Family, window_sums
from features.history import COST_KINDS, KIND_LEAVES
from features.links import Links
from features.view import Scope, View


def compute(view: View) -> Iterator[Block]:
    claims, history = view.claims, view.history
    kind, whats = history.cost_kind[claims.source], [*COST_KINDS, "total"]
    with_total = Links.listed([(each, whats.index("total")) for each in range(len(COST_KINDS))])
    cents = window_sums(view, whats, claims.row, kind, claims.day, history.cents[claims.source], with_total)
    yield replace(cents, values=cents.values / 100)


def label(what: str, scope: Scope) -> str:
    return f"{what.replace('_', ' ').capitalize()} cost"


FAMILY = Family(KIND_LEAVES, compute, label)

"""Dollars in every window: in all, and by care setting, pharmacy and capitation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from features.family import Block, Family, window_sums
from features.history import COST_KINDS, KIND_LEAVES
from features.view import Scope, View


def compute(view: View) -> Iterator[Block]:
    claims, history = view.claims, view.history
    kind = history.cost_kind[claims.source]
    for whats, key in [(["total"], np.zeros_like(kind)), (list(COST_KINDS), kind)]:
        cents = window_sums(view, whats, claims.row, key, claims.day, history.cents[claims.source])
        yield replace(cents, values=cents.values / 100)


def label(what: str, scope: Scope) -> str:
    return f"{what.replace('_', ' ').capitalize()} cost"


FAMILY = Family(KIND_LEAVES, compute, label)

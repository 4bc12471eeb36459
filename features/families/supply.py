"""Days' supply of drugs, in all and by drug, in every window."""

from collections.abc import Iterator

import numpy as np

from features.family import Block, Family, window_sums
from features.history import CODE_LEAVES
from features.view import Scope, View
from runtime.arrays import filled


def compute(view: View) -> Iterator[Block]:
    history, codes = view.history, view.history.codes
    supply = filled(history.claim_terms[0].field("day_supply"), 0)
    terms = view.claim_terms.where(supply[view.claim_terms.source] > 0)
    terms = terms.where(view.code_map.allowed[codes.index[terms.source]] & _dispensed(view)[codes.claim[terms.source]])
    days = supply[terms.source].astype(np.float64)
    yield window_sums(view, ["total"], terms.row, np.zeros_like(terms.row), terms.day, days)
    term, group = view.code_map.groups_of.follow(codes.index[terms.source])
    yield window_sums(view, view.code_map.whats, terms.row[term], group, terms.day[term], days[term])


def _dispensed(view: View) -> np.ndarray:
    """A fill that was adjusted or rebilled has several rows and was handed over once: its last charge counts."""
    rows, line, cents = view.history.reversible
    dispensed = np.zeros(len(view.history.served), bool)
    dispensed[view.standing_claims.source] = True
    charges = np.flatnonzero(dispensed[rows] & (cents >= 0))[::-1]
    dispensed[rows] = False
    dispensed[rows[charges[np.unique(line[charges], return_index=True)[1]]]] = True
    return dispensed


def label(what: str, scope: Scope) -> str:
    return f"Days' supply of {'all drugs' if what == 'total' else scope.catalogue.label(what)}"


FAMILY = Family((*CODE_LEAVES, "claims.terms.day_supply"), compute, label)

"""Dollars by drug, and by the condition of a claim's first diagnosis, in every window."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from features.counting import FINE_GROUPERS
from features.family import Block, Family, window_sums
from features.history import CODE_LEAVES
from features.view import View
from runtime.arrays import run_starts


def compute(view: View) -> Iterator[Block]:
    history, code_map, terms = view.history, view.code_map, view.claim_terms
    codes, firsts = history.codes, []
    for systems in (["ICD9", "ICD10"], ["NDC"]):
        found = np.flatnonzero(codes.within(systems)[codes.index[terms.source]])
        firsts.append(found[run_starts(codes.claim[terms.source[found]])])
    first = np.concatenate(firsts)
    link, group = code_map.groups_of.only(code_map.outside(FINE_GROUPERS)).follow(codes.index[terms.source[first]])
    term = first[link]
    cents = history.cents[codes.claim[terms.source[term]]]
    sums = window_sums(view, code_map.whats, terms.row[term], group, terms.day[term], cents)
    yield replace(sums, values=sums.values / 100)


FAMILY = Family(CODE_LEAVES, compute, lambda what, scope: f"Cost of {scope.catalogue.label(what)}")

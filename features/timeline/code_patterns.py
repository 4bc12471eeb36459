"""Patterns that pick out codes, such as `ICD10/E11*`, or a grouper's groups, such as `CCSR/END002`."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from features.groupers import Grouper, exclusion
from features.groupers.grouper import RAW_SYSTEMS
from features.timeline.code_map import CodeGroupers
from features.timeline.record_batch import RecordBatchArrays
from ldm.codes.icd_lists import ICD_SYSTEMS, known_codes
from ldm.codes.systems import is_system, named_system
from runtime.arrays import Mask, to_numpy

# Only the table of conditions has these two.
_SYSTEMS = (*RAW_SYSTEMS, "CCW", "SNOMEDCT")
_WILDCARDS = re.compile(r"(\*|\?|\[!?(?:\w-\w|\w)+\])")


@dataclass(frozen=True, eq=False)
class CodePatterns:
    """A list of patterns, with the groupers that they name. The features' exclusions do not apply to it."""

    patterns: tuple[str, ...]
    catalogue: CodeGroupers

    @classmethod
    def read(cls, patterns: Sequence[str], groupers: Sequence[Grouper]) -> Self:
        """Spell patterns as the records spell codes, and raise `ValueError` for one that could match nothing."""
        spelled = tuple(_spelled(pattern, [grouper.system for grouper in groupers]) for pattern in patterns)
        named = {pattern.partition("/")[0] for pattern in spelled}
        return cls(spelled, CodeGroupers(tuple(grouper for grouper in groupers if grouper.system in named)))

    def matching(self, history: RecordBatchArrays) -> Mask:
        """Mark the batch's distinct codes that any pattern matches."""
        return self._matches(history, self.patterns)

    def found_in(self, history: RecordBatchArrays) -> pa.Table:
        """Count, for each pattern, the batch's terms that it matches, and the further ones that it would with a `*`."""
        uses = np.bincount(history.codes.index, minlength=len(history.codes.system))
        exact, wider = (
            np.array([uses[self._matches(history, [pattern + ending])].sum() for pattern in self.patterns])
            for ending in ("", "*")
        )
        return pa.table({"pattern": self.patterns, "terms": exact, "longer": wider - exact})

    def _matches(self, history: RecordBatchArrays, patterns: Sequence[str]) -> Mask:
        matched = _fits(history.codes.subjects, patterns)
        if self.catalogue.groupers:
            code_map = history.shared(self.catalogue.map_codes_of)
            code = np.repeat(np.arange(len(matched)), code_map.groups_of.lengths)
            matched[code[_fits(code_map.subjects, patterns)[code_map.groups_of.targets]]] = True
        return matched


def is_no_icd_code(pattern: str) -> bool:
    """Say whether a pattern is for an ICD system, and matches nothing in that system's official list.

    >>> [is_no_icd_code(pattern) for pattern in ("ICD10/E11*", "ICD10/250*", "CPT/00000")]
    [False, True, False]
    """
    system = pattern.partition("/")[0]
    listed = pa.array([f"{system}/{code}" for code in known_codes(system)]) if system in ICD_SYSTEMS else None
    return listed is not None and not _fits(listed, [pattern]).any()


def _fits(subjects: pa.Array, patterns: Sequence[str]) -> Mask:
    expression = f"^(?:{'|'.join(map(_expression, patterns))})$"
    return to_numpy(pc.match_substring_regex(subjects, expression, ignore_case=True), False).copy()


def _expression(pattern: str) -> str:
    parts = _WILDCARDS.split(pattern)
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = ({"*": ".*", "?": "."}.get(part, part.replace("!", "^")) for part in parts[1::2])
    return "".join(parts)


def _spelled(pattern: str, groupers: Sequence[str]) -> str:
    given, slash, code = (part.strip() for part in pattern.partition("/"))
    if not (slash and given and code):
        # A bare E11* is both diabetes and a range of wheelchairs.
        raise ValueError(f'"{pattern}": expected a system or grouper, a slash and a code, such as ICD10/E11*')
    if any(first > last for within in re.findall(r"\[.*?\]", code) for first, last in re.findall(r"(\w)-(\w)", within)):
        raise ValueError(f'"{pattern}": a range in brackets runs backwards')
    if grouper := next((name for name in groupers if name.upper() == given.upper()), None):
        return f"{grouper}/{code}"
    system = given.upper() if given.upper() in _SYSTEMS else named_system(given) or re.sub(r"\W", "", given.upper())
    if system not in _SYSTEMS and not is_system(system):
        known = [*RAW_SYSTEMS, *groupers]
        close = difflib.get_close_matches(system, known, 1)
        hint = f"Did you mean {close[0]}?" if close else f"Expected one of {', '.join(known)}."
        raise ValueError(f'"{pattern}": "{given}" is no code system, and is not in features.groupers. {hint}')
    if system in RAW_SYSTEMS:
        exclusion([f"{system}/{code}"])
    return f"{system}/{code.upper().replace('.', '') if system in ICD_SYSTEMS else code.upper()}"

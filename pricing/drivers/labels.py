"""Driver labels: what each feature is about, in a reader's words and without its window or code, and wider labels."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, cached_property

from features.groupers import ccsr, cpt
from features.groupers.grouper import Grouper
from features.groupers.lookup import Lookup
from features.timeline.code_map import CodeGroupers
from features.timeline.record_batch import COST_KINDS
from ldm.codes.icd_lists import descriptions
from pricing.drivers.drug_names import describe_drug
from pricing.drivers.lab_names import LAB_NAMES

LabelPath = tuple[str, ...]
"""A driver label, and then each wider one. A path of one is not clinical, or is the widest of all."""

WIDEST = "Other health history"
_DIAGNOSES, OTHER_DRUGS, _SERVICES, _LABS, _COST = (
    (f"Other {name}", WIDEST) for name in ("diagnoses", "drugs", "services", "lab results", "past cost")
)
_STAYS = ("Past hospital stays", *_COST)
_BY_FAMILY: dict[str, LabelPath] = {
    "demographic": ("Age and sex",),
    "coverage": ("Length of coverage",),
    "price": ("Providers' fees",),
    "monthly": ("Pattern of past cost", *_COST),
    "inpatient": _STAYS,
    "summary": ("Breadth of care", WIDEST),
    "risk": ("Overall illness burden", WIDEST),
}
_MEDICATION = ("Amount of medication", *OTHER_DRUGS)
_BY_COST = {kind: (f"Past {kind.replace('_', ' ')} cost", *_COST) for kind in COST_KINDS} | {
    "total": ("Past cost", *_COST),
    "inpatient": _STAYS,
}
PAST_USE = {path[0] for path in (*_BY_COST.values(), _MEDICATION, _BY_FAMILY["monthly"], _BY_FAMILY["summary"])}
"""The drivers that say how much care a member had, and not what it was for."""
# What the groupers call a code that they have no words for.
_BARE_CODE = re.compile(r"Drug product [\d-]+|Lab test \(.*\)|[A-Z]{0,3}\d[\dA-Z.-]*")
_ONE_CONDITION = dict.fromkeys(["END002", "END003"], "Diabetes") | dict.fromkeys(
    ["CIR007", "CIR008"], "High blood pressure"
)
# A group of codes is called by the condition or body system that has at least this share of them.
_MOST = 2 / 3


def driver_labels(names: Sequence[str], catalogue: CodeGroupers) -> list[LabelPath]:
    """Give each feature name its path of driver labels, from the narrowest to the widest."""
    labels = _DriverLabels(catalogue)
    return [tuple(dict.fromkeys(labels.of(name))) for name in names]


def _in_words(path: LabelPath, system: str, code: str) -> LabelPath:
    """Leave out the labels that are only a code, so that a wider one stands for it."""
    return tuple(label for label in path if label != f"{system} {code}" and not _BARE_CODE.fullmatch(label))


def _condition(system: str, code: str) -> LabelPath:
    category = next(iter(ccsr.groups_of(system, code)), None)
    return _category(category) if category else _DIAGNOSES


def _category(category: str) -> LabelPath:
    label = _ONE_CONDITION.get(category) or ccsr.label(category)
    return (label, *_body(category[:3])) if label else _body(category[:3])


def _body(system: str) -> LabelPath:
    return (f"{ccsr.BODY_SYSTEMS[system]}, other", *_DIAGNOSES) if system in ccsr.BODY_SYSTEMS else _DIAGNOSES


def _commonest(paths: Iterable[LabelPath]) -> LabelPath | None:
    """Find the narrowest driver label that most of the paths pass through, and return the path from it on."""
    paths = list(paths)
    through = Counter(path[start:] for path in paths for start in range(len(path)))
    return max((path for path, count in through.items() if count >= _MOST * len(paths)), key=len, default=None)


class _DriverLabels:
    def __init__(self, catalogue: CodeGroupers) -> None:
        self._catalogue = catalogue
        self._groupers = {grouper.system: grouper for grouper in catalogue.groupers}
        self._members: dict[str, dict[str, list[tuple[str, str]]]] = {}
        # A code has a feature for each window and family, and belongs to several groups.
        self._of_code = cache(self._path_of_code)

    def of(self, name: str) -> LabelPath:
        family, rest = name.split("/", 1)
        what = rest.rsplit("/", 1)[0]
        if family in _BY_FAMILY:
            return _BY_FAMILY[family]
        if family == "cost" and what in _BY_COST:
            return _BY_COST[what]
        if family == "lab":
            what = what.rsplit("/", 1)[0]
        if family == "supply" and what == "total":
            return _MEDICATION
        if family != "revenue" and "/" not in what:
            return (WIDEST,)
        system, code = ("REV", what) if family == "revenue" else what.split("/", 1)
        return _in_words(self._of_code(system, code), system, code)

    def _path_of_code(self, system: str, code: str) -> LabelPath:
        if system in ("ICD9", "ICD10", "GEM10"):
            return _condition(system.replace("GEM", "ICD"), code)
        if system in ("CCSR", "BODY"):
            return _category(code) if system == "CCSR" else _body(code)
        if system in ("NDC", "NDCPRODUCT"):
            drug = describe_drug(code.ljust(11, "0"), self._catalogue)
            if system == "NDCPRODUCT" and code in self._packages:
                drug = describe_drug(self._packages[code], self._catalogue)
            return (drug.name, *([f"{drug.drug_class}, other"] if drug.drug_class else []), *OTHER_DRUGS)
        if system in ("CPT", "CPTSECTION"):
            sections = cpt.groups_of(system, code) if system == "CPT" else (code,)
            return (*(cpt.SECTIONS[section] for section in sections), *_SERVICES)
        if system in ("ICD9PCS", "ICD10PCS"):
            return ("Hospital procedures", *_SERVICES)
        label = self._catalogue.label(f"{system}/{code}")
        if system in ("REV", "CCW"):
            return (label.partition(" (")[0], *(_SERVICES if system == "REV" else _DIAGNOSES))
        if system in ("LOINC", "LAB"):
            return (LAB_NAMES.get(code, label) if system == "LOINC" else label, *_LABS)
        if system not in self._groupers:
            return (label, WIDEST)
        shared = _commonest(self._of_code(*each) for each in self._codes_in(self._groupers[system]).get(code, ()))
        return shared if shared and not _is_wide(shared[0]) else (label, *(shared or (WIDEST,)))

    def _codes_in(self, grouper: Grouper) -> dict[str, list[tuple[str, str]]]:
        if grouper.system not in self._members:
            if isinstance(grouper, Lookup):
                codes = [(system, code) for system, table in grouper.tables.items() for code in table]
            else:
                system = "ICD10" if "ICD10" in grouper.reads else "ICD9"
                codes = [(system, code) for code in descriptions(system)]
            members = self._members[grouper.system] = defaultdict(list)
            for system, code in codes:
                for group in grouper.groups_of(system, code):
                    members[group].append(("NDCPRODUCT" if system == "NDC" and len(code) == 9 else system, code))
        return self._members[grouper.system]

    @cached_property
    def _packages(self) -> dict[str, str]:
        """A package of each product that a grouper lists by package."""
        tables = [each.tables.get("NDC", {}) for each in self._groupers.values() if isinstance(each, Lookup)]
        return {code[:9]: code for table in tables for code in table if len(code) == 11}


def _is_wide(topic: str) -> bool:
    return topic.endswith(", other") or topic in {each[0] for each in (_DIAGNOSES, OTHER_DRUGS, _SERVICES, _LABS)} | {
        WIDEST
    }

"""A table of applicants: what was known when they applied, and what became of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import BaseModel

from runtime.arrays import Floats, Hashes, Ints, Mask, to_numpy
from runtime.errors import InputError
from runtime.hashing import fingerprint
from runtime.tables import Formats, convert, header_key
from studies.mortality.cohorts import MAX_AGE, SEX_NAMES, UNKNOWN, cohort_of
from studies.mortality.settings import LifeScoreSettings
from studies.table import UserTable

Kind = Literal["number", "flag", "sex", "category"]
Column = NDArray[Any]
"""One column of the applicants' values.

Numbers, flags and sex are floats with NaN for a missing value, where a flag is 0 or 1 and a female is 1. A category is
text, with None for a missing value.
"""

FIRST_YEAR, LAST_YEAR = 1900, 2200
_A_YEAR = {"years": 1.0, "months": 12.0, "days": 365.25}
_SMOKING = dict.fromkeys(["s", "sm", "smoker", "tobacco", "current"], "yes")
_SMOKING |= dict.fromkeys(["ns", "nt", "nonsmoker", "nontobacco", "never"], "no")
_MANY_LEVELS = 20


class Layout(BaseModel):
    """The columns that a model reads, under the names that they had when it was fitted."""

    age: str
    sex: str
    smoker: str | None
    issue_year: str | None
    features: dict[str, Kind]

    @property
    def inputs(self) -> dict[str, Kind]:
        smoker: dict[str, Kind] = {self.smoker: "flag"} if self.smoker else {}
        return {self.age: "number", self.sex: "sex", **smoker, **self.features}


@dataclass(frozen=True)
class Applicants:
    """What was known about the applicants when they applied, as columns by name."""

    layout: Layout
    values: dict[str, Column]

    def __len__(self) -> int:
        return len(self.age)

    @property
    def age(self) -> Floats:
        return self.values[self.layout.age]

    @property
    def female(self) -> Ints:
        return self.values[self.layout.sex].astype(np.int64)

    @property
    def smoking(self) -> Ints:
        if self.layout.smoker is None:
            return np.full(len(self), UNKNOWN)
        return np.nan_to_num(self.values[self.layout.smoker], nan=UNKNOWN).astype(np.int64)

    @property
    def issue_year(self) -> Floats:
        return self.values.get(self.layout.issue_year or "", np.full(len(self), np.nan))

    @property
    def cohort(self) -> Ints:
        return cohort_of(self.age, self.female, self.smoking)

    def where(self, keep: Mask) -> "Applicants":
        return self if keep.all() else Applicants(self.layout, {name: each[keep] for name, each in self.values.items()})

    def fingerprints(self) -> Hashes:
        """Hash each applicant's inputs, so that a training row can be recognised later."""
        kinds = {name: pa.string() if kind == "category" else pa.float64() for name, kind in self.layout.inputs.items()}
        return fingerprint(*(pa.array(self.values[name], kind, from_pandas=True) for name, kind in kinds.items()))


@dataclass(frozen=True)
class Outcomes:
    """The years for which each applicant was followed, and whether they died."""

    years: Floats
    died: Mask

    def where(self, keep: Mask) -> "Outcomes":
        return Outcomes(self.years[keep], self.died[keep])


def as_flags(words: Sequence[str]) -> Floats:
    """Convert words to flags: 1 for a way of saying yes, 0 for a way of saying no, and NaN for any other word."""
    return to_numpy(convert(pa.array(words, pa.string()), "flag", Formats())[0].cast(pa.float64()), np.nan)


@lru_cache(maxsize=256)
def flag_of(word: str, *, smoking: bool = False) -> bool:
    flag = as_flags([_SMOKING.get(header_key(word), word) if smoking else word])[0]
    if np.isnan(flag):
        raise ValueError(f"expected 1 or 0, yes or no, or {'smoker or non-smoker' if smoking else 'true or false'}")
    return bool(flag)


@lru_cache(maxsize=256)
def sex_of(word: str) -> str:
    sex = convert(pa.array([word]), "sex", Formats())[0][0].as_py()
    if sex not in SEX_NAMES:
        raise ValueError("expected male or female, M or F, or 1 (male) or 2 (female)")
    return sex


def find_layout(table: UserTable, settings: LifeScoreSettings, features: Sequence[str]) -> Layout:
    """Work out a model's layout from the config, inferring each feature's kind from its values."""
    kinds = {name: _kind_of(table, name, name in settings.categories) for name in features}
    return Layout(
        age=settings.age, sex=settings.sex, smoker=settings.smoker, issue_year=settings.issue_year, features=kinds
    )


def _kind_of(table: UserTable, name: str, is_category: bool) -> Kind:
    words = table.typed(name, "text").drop_null().unique()
    if not len(words):
        raise InputError(f'{table.path}, column "{name}": empty in every row. Take it out of `features`.')
    if is_category:
        return "category"
    if len(words) <= _MANY_LEVELS and not np.isnan(as_flags(words.to_pylist())).any():
        return "flag"
    # A lab with many results such as "<5" is still a number, and reading it as one reports them.
    numeric = pc.match_substring_regex(words, r"^-?[\d.,]+$").true_count > _MANY_LEVELS
    return "number" if numeric or table.holds_numbers(name) else "category"


def read_applicants(table: UserTable, layout: Layout, extra: Mapping[str, Kind] | None = None) -> Applicants:
    """Read and check the columns that `layout` names.

    `extra` are columns that only rules read. A table without the issue year is one of new applicants.
    """
    age = table.numbers(layout.age, required=True)
    table.refuse((age < 0) | (age > MAX_AGE), layout.age, f"expected an age in years, from 0 to {MAX_AGE}.")
    values = {layout.age: age, layout.sex: read_sex(table, layout.sex, required=True)}
    if layout.smoker:
        values[layout.smoker] = read_smoker(table, layout.smoker)
    if layout.issue_year and layout.issue_year in table:
        year = values[layout.issue_year] = table.numbers(layout.issue_year)
        odd = (year < FIRST_YEAR) | (year > LAST_YEAR) | (year % 1 > 0)
        table.refuse(odd, layout.issue_year, "expected a year, such as 2014.")
    for name, kind in {**layout.features, **(extra or {})}.items():
        if kind == "category":
            values[name] = table.text(name).to_numpy(object)
        else:
            values[name] = table.numbers(name) if kind == "number" else _read_words(table, name, flag_of, False)
    return Applicants(layout, values)


def read_sex(table: UserTable, name: str, *, required: bool = False) -> Floats:
    """Read a column of sexes as 1 for female, 0 for male and NaN for empty."""
    return _read_words(table, name, lambda word: sex_of(word) == "female", required)


def read_smoker(table: UserTable, name: str) -> Floats:
    return _read_words(table, name, lambda word: flag_of(word, smoking=True), False)


def _read_words(table: UserTable, name: str, meaning: Callable[[str], bool], required: bool) -> Floats:
    codes, words = pd.factorize(table.text(name, required=required))
    values = np.full(len(words) + 1, np.nan)
    for at, word in enumerate(words):
        try:
            values[at] = meaning(word)
        except ValueError as error:
            table.refuse(codes == at, name, f"{error}.")
    return values[codes]


def read_outcomes(table: UserTable, settings: LifeScoreSettings) -> Outcomes:
    years = table.numbers(settings.time, required=True) / _A_YEAR[settings.time_unit]
    table.refuse(years < 0, settings.time, "expected the time from application to death or last contact, not below 0.")
    table.refuse(years > MAX_AGE, settings.time, f"more than {MAX_AGE} years. Set `time_unit` to days or months.")
    return Outcomes(years, _read_words(table, settings.event, flag_of, True) == 1)


def level_key(word: str) -> str:
    """Normalise a category's name, so that `Office` matches `office`, and a code's `2` matches `2.0`."""
    word = word.strip().casefold()
    return word.removesuffix(".0") if word.removesuffix(".0").isdigit() else word


def code_levels(column: Column, levels: Sequence[str]) -> Ints:
    """Encode each value as its position in `levels`.

    Any other value gets the code one past the last level, and a missing value the code two past.
    """
    position = {level_key(level): at for at, level in enumerate(levels)}
    codes, words = pd.factorize(column)
    return np.array([*(position.get(level_key(word), len(levels)) for word in words), len(levels) + 1])[codes]


def count_levels(column: Column) -> dict[str, int]:
    """Count the rows in each category, commonest first, naming each category by its commonest spelling."""
    spelling, counts = dict[str, str](), dict[str, int]()
    for word, count in sorted(pd.Series(column).value_counts().items(), key=lambda pair: (-pair[1], pair[0])):
        level = spelling.setdefault(level_key(word), word)
        counts[level] = counts.get(level, 0) + count
    return dict(sorted(counts.items(), key=lambda pair: -pair[1]))

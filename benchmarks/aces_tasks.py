"""Three tasks, each as Claimsmith states it and as ACES does. The dates suit a generated book."""

from dataclasses import dataclass
from datetime import date
from typing import Any

Tree = dict[str, Any]

SLICE_DATE = date(2022, 12, 31)
SLICE_CODE = "SLICE_DATE"
_PREDICATES: Tree = {
    "slice_date": {"code": SLICE_CODE},
    "birth": {"code": "MEDS_BIRTH"},
    "death": {"code": "MEDS_DEATH"},
    "joined": {"code": "COVERAGE//START"},
    "left": {"code": "COVERAGE//END"},
    "diabetes": {"code": {"regex": "^ICD10//E1[0-3]"}},
    "type_2": {"code": {"regex": "^ICD10//E11"}},
    "a1c": {"code": "LOINC//4548-4"},
    "emergency_code": {"code": {"regex": "^CPT//9928"}},
    "emergency_cost": {"code": "COST//ALLOWED", "care_setting": "emergency"},
    # A plain predicate counts events, and a derived one counts the times that have any, which here are days.
    "type_2_days": {"expr": "or(type_2, type_2)"},
    "a1c_days": {"expr": "or(a1c, a1c)"},
    "emergency_days": {"expr": "or(emergency_cost, emergency_cost)"},
}
_NONE, _SOME = "(None, 0)", "(1, None)"


@dataclass(frozen=True)
class PairedTask:
    """One task, in both tools' words."""

    ours: Tree
    trigger: str
    windows: list[Tree]
    """The windows of each of ACES's queries. It has no "or" between windows, so a second query adds the rare cases."""
    retimed: bool
    """Whether ACES needs the export's claims moved to their days of service. Otherwise it reads the export itself."""
    dates: tuple[date, date]
    """The first slice date with enough history and the last with a paid horizon. ACES's other rows are dropped."""
    min_days: int | None = None
    """ACES's label is a count. This is the count from which it means yes, or None if the count is the label."""

    def queries(self) -> list[Tree]:
        return [{"predicates": _PREDICATES, "trigger": self.trigger, "windows": each} for each in self.windows]


def _window(start: str | None, end: str, closed: str = "[]", **more: object) -> Tree:
    return {"start": start, "end": end, "start_inclusive": closed[0] == "[", "end_inclusive": closed[1] == "]", **more}


def _covered_on(day: str) -> Tree:
    """Ask for a start of cover by the day, and no end before the day since."""
    return _window("end <- joined", day, "[)", has={"left": _NONE})


def _after_event(days: int, label: str) -> list[Tree]:
    """Count the days with an outcome after an event, for those who were alive and covered on its day."""
    shared = {
        "alive": _window(None, "trigger", has={"death": _NONE}),
        "horizon": _window("trigger", f"start + {days}d", "(]", label=label),
    }
    # `_covered_on` looks only before the day, so cover that starts on it takes a query of its own.
    joined_that_day = _window("trigger", "start + 1h", has={"joined": _SOME})
    return [shared | {"covered": _covered_on("trigger")}, shared | {"covered": joined_that_day}]


def _diabetes_onset() -> list[Tree]:
    """Count the next year's days with type 2 diabetes, for adults with six months of cover and no diabetes yet."""
    shared = {
        # From 31 December 2004 to the slice date.
        "childhood": _window("end - 6574d", "trigger", "(]", has={"birth": _NONE}),
        "history": _window(None, "trigger", has={"birth": _SOME, "death": _NONE, "diabetes": _NONE}),
        # From 1 July.
        "six_months": _window("end - 183d", "trigger", "[)", has={"left": _NONE}),
        "covered": _window("end <- joined", "six_months.start", has={"left": _NONE}),
        "horizon": _window("trigger", "start + 365d", "(]", label="type_2_days"),
    }
    stayed = {"stayed": _window("trigger", "start + 365d", "[)", has={"left": _NONE})}
    died = {
        "died": _window("trigger", "start + 365d", "(]", has={"death": _SOME}),
        "until_death": _window("trigger", "start -> death"),
        "covered_late": _covered_on("until_death.end - 31d"),
    }
    return [shared | stayed, shared | died]


TASKS = {
    "diabetes_onset": PairedTask(
        {
            "outcome": {"codes": ["ICD10/E11*"], "min_days": 2},
            "population": {"min_age": 18, "min_months": 6, "without": {"codes": ["ICD10/E1[0-3]*"]}},
            "horizon_months": 12,
            "train_dates": [SLICE_DATE],
        },
        "slice_date",
        _diabetes_onset(),
        retimed=True,
        dates=(SLICE_DATE, SLICE_DATE),
        min_days=2,
    ),
    "emergency_returns": PairedTask(
        {
            "index": {"codes": ["CPT/9928*"]},
            "outcome": {"care_setting": "emergency", "count": True},
            "horizon_days": 90,
            "lookback_months": 12,
            "leavers": "keep",
        },
        "emergency_code",
        _after_event(90, "emergency_days"),
        retimed=True,
        dates=(date(2022, 8, 31), date(2024, 3, 2)),
    ),
    "repeated_a1c": PairedTask(
        {
            "index": {"codes": ["LOINC/4548-4"]},
            "outcome": {"codes": ["LOINC/4548-4"]},
            "horizon_days": 180,
            "lookback_months": 12,
            "leavers": "keep",
        },
        "a1c",
        _after_event(180, "a1c_days"),
        retimed=False,
        dates=(date(2022, 8, 31), date(2023, 12, 3)),
        min_days=1,
    ),
}

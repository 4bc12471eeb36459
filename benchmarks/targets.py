"""The speed targets: what each step must reach and should aim for, and whether the measured seconds do."""

from dataclasses import dataclass
from statistics import median
from typing import Any

RAW, FULL, LOAD = "our raw-code counts", "our full catalogue", "build-ldm"
FEMR, SPARK_SQL, BARE_LOAD = "FEMR", "Spark SQL", "a bare load"
RUN, RELEASE_1_RUN = "run", "release 1's run"
FIRST_LOAD, SNAPSHOT, APPEND = "the first load", "next month's snapshot", "a month of appended rows"
QUIET_TRAIN, BUSY_TRAIN = "train on a quiet machine", "train with half the cores taken"


@dataclass(frozen=True)
class Target:
    """A step's speed target against a rival: the ratio that it must reach, and the one to aim for."""

    step: str
    against: str
    reach: float
    goal: float
    faster: bool
    """Whether the ratio is a speed-up to exceed. Otherwise it is a multiple of the other's time, to stay within."""

    def judge(self, seconds: dict[str, list[float]]) -> dict[str, Any]:
        ours, theirs = median(seconds[self.step]), median(seconds[self.against])
        ratio = theirs / ours if self.faster else ours / theirs
        return {
            "step": self.step,
            "against": self.against,
            "seconds": ours,
            "against_seconds": theirs,
            "ratio": ratio,
            "unit": "faster" if self.faster else "the time",
            "reach": self.reach,
            "reach_met": ratio >= self.reach if self.faster else ratio <= self.reach,
            "goal": self.goal,
            "goal_met": ratio >= self.goal if self.faster else ratio <= self.goal,
        }


TARGETS = (
    Target(RAW, FEMR, reach=9, goal=25, faster=True),
    Target(RAW, SPARK_SQL, reach=1.5, goal=4, faster=True),
    Target(FULL, RAW, reach=3, goal=2, faster=False),
    Target(LOAD, BARE_LOAD, reach=1.5, goal=1, faster=False),
    Target(RUN, RELEASE_1_RUN, reach=2, goal=4, faster=True),
    Target(SNAPSHOT, FIRST_LOAD, reach=1.3, goal=1, faster=False),
    Target(APPEND, FIRST_LOAD, reach=1.3, goal=1, faster=False),
    Target(BUSY_TRAIN, QUIET_TRAIN, reach=2.5, goal=2, faster=False),
)


def judge(seconds: dict[str, list[float]]) -> list[dict[str, Any]]:
    """Judge each target whose step was run, on the median times."""
    return [target.judge(seconds) for target in TARGETS if target.step in seconds]

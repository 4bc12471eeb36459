"""The rule that no published figure rests on 1 to 10 people, and the merging that hides them from subtraction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from features.matrix.task_matrices import AttritionStep

FEWEST_PEOPLE = 11


def is_small(people: Any) -> Any:
    """Say whether a count of people, or each of an array of counts, is too small to show. Zero is not."""
    return (people > 0) & (people < FEWEST_PEOPLE)


def merged(cells: int, can_show: Callable[[int, int], bool]) -> list[tuple[int, int]]:
    """Join neighbouring cells into runs, each `(start, stop)`, that can be shown. There are none if the whole cannot.

    A blanked cell could be found again from the total. The runs add up to the total, and so leave nothing to find.

    >>> people = [40, 3, 20, 30, 2]
    >>> merged(5, lambda start, stop: sum(people[start:stop]) >= 11)
    [(0, 1), (1, 3), (3, 5)]
    """
    edges = [0]
    for stop in range(1, cells):
        if can_show(edges[-1], stop):
            edges.append(stop)
    while edges and not can_show(edges[-1], cells):
        edges.pop()
    return list(zip(edges, [*edges[1:], cells], strict=False))


@dataclass(frozen=True)
class ShownStep:
    """One or more steps of an attrition table. A count is None where it is withheld."""

    step: str
    left_out: int | None
    remaining: int | None


def shown_attrition(steps: Sequence[AttritionStep]) -> list[ShownStep]:
    """Join each step that left out too few people to its neighbours, and withhold a remainder that is too small."""

    def can_show(start: int, stop: int) -> bool:
        # The same person may be left out at two steps, on two dates, so the steps' people cannot be added.
        return not is_small(max(step.people for step in steps[start:stop]))

    def named(run: Sequence[AttritionStep]) -> str:
        return "; ".join(step.step for step in run)

    # Once few people remain, the later steps could only divide them.
    enough = next((at for at, step in enumerate(steps) if is_small(step.people_remaining)), len(steps))
    runs = merged(enough, can_show) if enough else []
    shown = [
        ShownStep(named(steps[start:stop]), sum(step.left_out for step in steps[start:stop]), steps[stop - 1].remaining)
        for start, stop in runs
    ]
    if enough and not runs:
        shown = [ShownStep(named(steps[:enough]), None, steps[enough - 1].remaining)]
    if enough < len(steps):
        shown.append(ShownStep(named(steps[enough:]), None, None if steps[-1].remaining else 0))
    return shown

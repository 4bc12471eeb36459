from dataclasses import astuple
from itertools import combinations, pairwise

from hypothesis import given
from hypothesis import strategies as st

from tests.training.tasks.judged import attrition
from training.tasks.small_cells import shown_attrition


def test_a_step_is_small_by_its_people_however_many_rows_they_have():
    shown = shown_attrition(attrition(100, [("Covered", 20), ("Alive", 4), ("Adult", 0)], dates=4))
    assert list(map(astuple, shown)) == [("Members", 0, 400), ("Covered; Alive; Adult", 96, 304)]


@given(st.lists(st.integers(0, 25), max_size=6), st.integers(0, 25))
def test_no_sum_or_difference_of_an_attrition_table_is_a_small_cell(losses, left):
    steps = attrition(sum(losses) + left, [(f"Step {at}", lost) for at, lost in enumerate(losses)])
    shown = shown_attrition(steps)
    assert "; ".join(step.step for step in shown) == "; ".join(step.step for step in steps)
    levels = {0} | {step.remaining for step in shown if step.remaining is not None}
    levels |= {step.remaining + step.left_out for step in shown if None not in (step.remaining, step.left_out)}
    assert not any(0 < abs(one - other) < 11 for one, other in combinations(levels, 2))
    assert all(after.left_out in (None, before.remaining - (after.remaining or 0)) for before, after in pairwise(shown))
    assert shown[-1].remaining == (None if 0 < left < 11 else left)

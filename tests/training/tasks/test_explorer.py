import numpy as np
import pandas as pd
import pytest

from tests.training.tasks.judged import described

SPLIT = ["share_with_outcome", "share_without_outcome", "difference", "mean_with_outcome", "mean_without_outcome"]


def test_figures_equal_a_count_of_the_whole_matrix(tmp_path):
    random = np.random.default_rng(0)
    values, had = random.poisson(0.6, (600, 5)) * 7.0, random.random(600) < 0.3
    table = described(tmp_path, values, had, importance=[1, 0, 4, 3, 2]).table
    assert table.name.tolist() == ["f2", "f3", "f4", "f0", "f1"]
    table, present = table.sort_values("name"), pd.DataFrame(values).replace(0, np.nan)
    assert table.importance.tolist() == [0.1, 0, 0.4, 0.3, 0.2]
    assert table.people.tolist() == present.count().tolist()
    gap = present[had].notna().mean() - present[~had].notna().mean()
    assert table.difference.tolist() == pytest.approx(gap.tolist(), abs=1e-6)
    assert table.mean_with_outcome.tolist() == [float(f"{mean:.2g}") for mean in present[had].mean()]


def test_cells_count_people_and_not_rows(tmp_path):
    members = np.repeat(np.arange(100), 4)
    values = np.column_stack([members < 5, members % 2])
    found = described(tmp_path, values, members < 40, members)
    assert (found.people, found.people_with_outcome) == (100, 40)
    assert found.table.people.tolist() == [pd.NA, 50]


@pytest.mark.parametrize(
    ("sick", "well", "total_shown", "split_shown"),
    [
        (11, 11, True, True),
        (0, 30, True, True),
        (50, 100, True, True),
        (10, 50, True, False),
        (25, 10, True, False),
        (40, 50, True, False),
        (25, 90, True, False),
        (0, 10, False, False),
        (50, 95, False, False),
    ],
)
def test_a_small_cell_takes_with_it_whatever_would_give_it_away(tmp_path, sick, well, total_shown, split_shown):
    has = np.append(np.arange(50) < sick, np.arange(100) < well)
    row = described(tmp_path, has[:, None], np.arange(150) < 50).table.iloc[0]
    assert row[["people", "prevalence"]].notna().tolist() == [total_shown] * 2
    assert row[SPLIT[:3]].notna().tolist() == [split_shown] * 3
    assert pd.notna(row.mean_with_outcome) == (min(sick, well) >= 11)


def test_few_people_with_the_outcome_are_not_counted_aloud(tmp_path):
    found = described(tmp_path, np.ones((100, 1)), np.arange(100) < 6)
    assert found.people_with_outcome is None and found.table[SPLIT].isna().all(axis=None)


@pytest.mark.parametrize(
    ("kind", "label", "groups", "people"),
    [
        ("dollars", np.arange(1000) * 10.0, ("Outcome over $9,000", "Outcome of $9,000 or less"), 99),
        ("count", np.repeat([0, 1, 2], [950, 30, 20]), ("Outcome of 1 or more", "Outcome of 0"), 50),
        ("count", np.repeat([0, 1, 2, 5], [400, 400, 150, 50]), ("Outcome of 3 or more", "Outcome of 2 or less"), 50),
        ("count", np.repeat([0, 1], [700, 300]), ("Outcome of 1 or more", "Outcome of 0"), 300),
    ],
)
def test_amounts_contrast_about_the_top_tenth_with_the_rest(tmp_path, kind, label, groups, people):
    found = described(tmp_path, np.ones((1000, 1)), label, kind=kind)
    assert (found.groups, found.people_with_outcome) == (groups, people)

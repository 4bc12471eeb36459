from datetime import date

import pandas as pd
import pytest


def test_truth_has_every_group_for_two_years_after_as_of(small_book):
    truth = small_book.table("truth")
    months = pd.date_range("2024-09-01", "2026-08-01", freq="MS")
    every_pair = [(group, month) for group in small_book.table("groups").group_id for month in months]
    assert sorted(zip(truth.group_id, truth.month, strict=True)) == every_pair


def test_actual_cost_is_what_a_much_later_snapshot_shows(write, small_book):
    settled = write(2_000, 7, as_of=date(2027, 12, 31), months=40)
    costs, spans = settled.table("costs"), settled.table("eligibility")
    truth = small_book.table("truth").query("month < '2025-09-01'").groupby("group_id")
    paid = costs[costs.day < "2025-09-01"].groupby("group_id").allowed_amount.sum()
    member_months = settled.member_months("2024-09-01", 12).groupby(spans.group_id).sum()
    assert truth.actual_allowed.sum().to_dict() == pytest.approx(paid.to_dict(), abs=0.005)
    assert truth.member_months.sum().to_dict() == pytest.approx(member_months.to_dict(), abs=1e-4)


def test_expected_and_actual_agree_in_total(large_book):
    truth = large_book.table("truth")
    # The luck of 13,000 member years is about 3% of their cost.
    assert truth.actual_allowed.sum() == pytest.approx(truth.expected_allowed.sum(), rel=0.07)


def test_expected_cost_beats_the_book_average_without_knowing_the_outcome(large_book):
    groups = large_book.table("truth").groupby("group_id").sum(numeric_only=True)
    average = groups.member_months * groups.actual_allowed.sum() / groups.member_months.sum()
    error = (groups.expected_allowed - groups.actual_allowed).abs().sum()
    assert 0.05 * groups.actual_allowed.sum() < error < (average - groups.actual_allowed).abs().sum()

"""The memorandum's account of the data: what was used, how it was checked, and how fast it is paid."""

from typing import Any

import numpy as np
import pandas as pd

from features.matrix.stored import Matrices
from ldm.quality.checks import CheckResult
from ldm.quality.report import TONES, covers_table, dollar_accounting, result_of, row_accounting
from pricing.backtest.predictive_ratios import FEWEST_MEMBERS
from runtime.dates import moments_of, month_name
from runtime.reports.page import Section, Table, figure
from training.trend.basis import Basis

_MONTHS = 12
_LAGS = (0, 1, 2, 3, 4, 5, 6, 9)


def failed_checks(load_report: dict[str, Any] | None) -> list[str]:
    return [check.name for check in _checks(load_report) if check.failed] if load_report else []


def _checks(load_report: dict[str, Any]) -> list[CheckResult]:
    return [CheckResult(**each) for each in load_report["checks"]]


def data_sections(matrices: Matrices, load_report: dict[str, Any] | None) -> list[Section]:
    """Describe the rows that were fitted on, and the load that they came from."""
    manifest, groups = matrices.manifest, matrices.groups("train")
    uses = {"train": "Fitting", "test": "When to stop, what to keep, and the level", "evaluate": "Reporting only"}
    rows = []
    for split, use in uses.items():
        part = groups[groups.split == split]
        months, members = part.projection_months.sum(), int(part.members.sum())
        shown = members >= FEWEST_MEMBERS and months > 0
        figures = (
            [f"{members:,}", f"{months:,.0f}", f"${part.projection_allowed.sum() / months:,.2f}"]
            if shown
            else ["-"] * 3
        )
        rows.append([split, use, f"{len(part):,}", *figures])
    header = ["Split", "Used for", "Groups", "Members", "Projection member months", "PMPM so far"]
    text = (
        f"The carrier's enrolment and claims, as version {manifest.ldm_version} of the records. Trend and completion "
        f"see services to {manifest.known_by}, and outcomes count payments to {manifest.outcomes_by}. Whole groups are "
        f"split three ways. Each member has {manifest.features:,} features, from what was known on the slice date."
    )
    sections = [Section("Data", text, Table(header, rows, 2))]
    if load_report is None:
        return [*sections, Section("Data: checks", "The report of the load behind these records is no longer stored.")]
    if load_report["format_version"] == 1:
        return [*sections, _checks_section(_checks(load_report))]
    latest = "This is the latest load. Earlier loads into the same records had reports of their own."
    return [
        *sections,
        Section("Data: dates covered", table=covers_table(load_report)),
        Section("Data: rows", latest, row_accounting(load_report)),
        Section("Data: dollars", table=dollar_accounting(load_report)),
        _checks_section(_checks(load_report)),
    ]


def _checks_section(checks: list[CheckResult]) -> Section:
    # What a check found can quote the dump, so only its name is given here.
    names = {result: [check.name for check in checks if result_of(check) == result] for result in TONES}
    results = [result for result in TONES if names[result]]
    rows = [[result, f"{len(names[result])}: {'. '.join(names[result])}."] for result in results]
    text = (
        "The load tests the data for consistency and plausibility. It is not audited, or reconciled to the ledger. "
        "load/checks.html has what each check expected and found."
    )
    return Section("Data: checks", text, Table(["Result", "Checks"], rows, 2, [TONES[each] for each in results]))


def triangle_sections(matrices: Matrices, basis: Basis) -> list[Section]:
    """Show the whole book's lag triangle of medical and of pharmacy claims, and how it is completed."""
    group_months, manifest = matrices.group_months(), matrices.manifest
    if group_months is None:
        return [Section("The lag triangle", "These matrices are an earlier release's. Rerun build-features to see it.")]
    exposure, payments = group_months.groupby("month").member_months.sum(), matrices.payments()
    exposure = exposure[(exposure.index < int(moments_of(manifest.known_by, 1))) & (exposure >= FEWEST_MEMBERS)]
    known = float(moments_of(max(manifest.known_by, manifest.paid_by or manifest.known_by), 1))
    text = (
        "Cumulative PMPM by month of service and months of lag, for the whole book. The usual shares are a chain "
        "ladder on all months, unless trend.completion gives them. A completed month is what it has been paid, plus "
        "the usual unpaid share of its expected cost. In a month that is set aside, expected cost stands in."
    )
    return [
        Section(
            f"The lag triangle: {name}",
            text if name == "medical" else "",
            lag_triangle(payments[payments.category == name], exposure[-_MONTHS:], known, basis, name),
        )
        for name in ("medical", "pharmacy")
        if basis.book.mix[name]
    ]


def lag_triangle(payments: pd.DataFrame, exposure: pd.Series, known: float, basis: Basis, category: str) -> Table:
    """Tabulate one category's payments for the months whose member months are in `exposure`, as of `known`."""
    months = exposure.index.to_numpy(float)
    shown = basis.book.shown(months, months + 1, np.full(len(months), known), category)
    rows = []
    for (month, member_months), share in zip(exposure.items(), shown, strict=True):
        own = payments[payments.month == month]
        by_lag = [
            figure(own.cost[own.lag <= lag].sum() / member_months, ",.2f") if month + lag + 1 <= known else ""
            for lag in _LAGS
        ]
        paid = own.cost.sum() / member_months
        completed = figure(paid / share if share > 0 else None, ",.2f")
        rows.append([month_name(month), f"{member_months:,.0f}", *by_lag, f"{paid:,.2f}", completed])
    usual = basis.book.completion[category]
    rows.append(["Usual share", "", *(f"{usual[min(lag, len(usual) - 1)]:.1%}" for lag in _LAGS), "", ""])
    header = ["Served", "Member months", *(f"Lag {lag}" for lag in _LAGS), "To date", "Completed"]
    return Table(header, rows, tones=[""] * len(exposure) + ["total"])

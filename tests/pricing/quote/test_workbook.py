"""The workbook: as a viewer that does not calculate shows it, and as LibreOffice works it out afresh."""

import shutil
import subprocess
import zipfile
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from pricing.quote.exhibit_lines import lines_of
from pricing.quote.workbook.exhibits import exhibits_sheet, one_exhibit_sheet
from runtime.reports.workbook import write_workbook
from runtime.storage import locate
from tests.pricing.quote.test_exhibit import exhibit_of

TITLES = {
    "Exhibits": {f"({line.number}) {line.title}": line.key for line in lines_of("allowed")},
    "Premiums": {
        "Allowed PMPM": "allowed_pmpm",
        "Paid PMPM": "paid_pmpm",
        "Rebates PMPM": "rebates_pmpm",
        "Premium PMPM": "premium_pmpm",
        "Annual premium": "annual_premium",
        "Required increase": "required_increase",
        "Increase after the cap": "capped_increase",
        "Expected loss ratio": "loss_ratio",
        "Annual cost of the cap": "cap_cost",
    },
    "Rates": {"Required rate": "required_rate", "Renewal rate, after the cap": "renewal_rate"},
}
PLACES = {line.key: 6 for line in lines_of("allowed") if line.unit in ("factor", "share", "change")}
PLACES |= dict.fromkeys(["required_increase", "capped_increase", "loss_ratio", "trend_months", "member_months"], 4)
FILES = {"Exhibits": "exhibit.csv", "Premiums": "premiums.csv", "Rates": "renewal_rates.csv"}


@pytest.fixture
def quoted(priced_book):
    return priced_book.parent / "work" / "quotes"


@pytest.fixture
def recalculated(quoted, tmp_path):
    """The workbook after some edits. openpyxl saves no results, so each is LibreOffice's own."""
    if not (program := shutil.which("soffice")):
        pytest.skip("LibreOffice is not on the PATH")

    def run(*edits):
        book = openpyxl.load_workbook(quoted / "groups.xlsx")
        for sheet, label, heading, value in edits:
            [row] = [row for row in book[sheet].iter_rows() if row[sheet == "Exhibit"].value == label]
            cell = row[heading if isinstance(heading, int) else [each.value for each in book[sheet][1]].index(heading)]
            assert not cell.protection.locked
            cell.value = value
        book.save(tmp_path / "edited.xlsx")
        options = [f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless", "--convert-to", "xlsx"]
        subprocess.run([program, *options, "--outdir", tmp_path / "out", tmp_path / "edited.xlsx"], check=True)
        return pd.read_excel(tmp_path / "out" / "edited.xlsx", sheet_name=None)

    return run


@pytest.fixture
def requoted(claimsmith, priced_book, book_copy):
    def run(**settings):
        changes = {"workspace": book_copy.parent / "work"} | settings
        claimsmith(
            "quote", priced_book, *(word for each in changes.items() for word in ("--set", "{}={}".format(*each)))
        )
        return book_copy.parent / "work" / "quotes"

    return run


def assert_equal_to_the_files(sheets, folder):
    for name, titles in TITLES.items():
        expected = pd.read_csv(folder / FILES[name])
        assert sheets[name].Group.tolist() == expected.group_id.tolist()
        for title, key in titles.items():
            places = PLACES.get(key, 2)
            wanted = pytest.approx(expected[key].tolist(), abs=0.501 / 10**places, nan_ok=True)
            assert sheets[name][title].tolist() == wanted, (name, title)


def test_the_stored_results_are_the_files_and_the_totals_leave_out_what_may_not_be_quoted(quoted):
    sheets, plans = pd.read_excel(quoted / "groups.xlsx", sheet_name=None), pd.read_csv(quoted / "premiums.csv")
    assert_equal_to_the_files(sheets, quoted)
    assert next(iter(sheets.values())).shape == pd.read_csv(quoted / "groups.csv").shape
    totals, held = sheets["Totals"].set_index("Groups that are")["Annual premium"], plans.status == "held"
    assert held.any() and totals["Do not quote"] == pytest.approx(plans.annual_premium[held].sum())
    assert totals["All that may be quoted"] == pytest.approx(plans.annual_premium[~held].sum())
    rated = plans[~held].dropna(subset="current_monthly")
    assert len(rated) < (~held).sum()
    assert sheets["Totals"].set_index("Groups that are")["Required increase"][
        "All that may be quoted"
    ] == pytest.approx(rated.annual_premium.sum() / (12 * rated.current_monthly.sum()) - 1)
    for name, title, file, key in [
        ("Stop-loss, as quoted", "Expected excess PMPM", "stop_loss.csv", "excess_pmpm"),
        ("Actions, as quoted", "Final PMPM", "actions.csv", "final_pmpm"),
    ]:
        assert sheets[name][title].tolist() == pytest.approx(pd.read_csv(quoted / file)[key].tolist(), nan_ok=True)


def test_a_groups_id_name_and_note_stay_text_and_out_of_every_formula(tmp_path):
    names, one = ['=HYPERLINK("x")', "{=1+1}", "007", "{row}", "<r>&</r>"], exhibit_of()
    rows = {name: getattr(one, name).iloc[[0] * len(names)].set_axis(names) for name in ("values", "workings")}
    groups = pd.DataFrame(dict.fromkeys(["group_id", "group_name", "note"], names))
    exhibit, groups = replace(one, **rows), groups.assign(standing="new", priced_members=1)
    sheets = [one_exhibit_sheet(exhibit, groups), exhibits_sheet(exhibit, groups, None)]
    write_workbook(locate(tmp_path / "book.xlsx"), sheets)
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["Exhibits"]["B"][1:]] == [(name, "s") for name in names]
    formulas = [cell.value for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert formulas and not [each for each in formulas if any(name[1:] in each for name in names)]


def test_it_names_no_member(quoted):
    with zipfile.ZipFile(quoted / "groups.xlsx") as book:
        text = book.read("xl/sharedStrings.xml").decode()
    members = pd.concat([pd.read_parquet(quoted / "members.parquet"), pd.read_csv(quoted / "large_claimants.csv")])
    assert members.group_id.iloc[0] in text and not [each for each in members.member_id if each in text]


@pytest.mark.slow
def test_recalculated_it_is_what_was_stored(recalculated, quoted):
    sheets = recalculated()
    assert_equal_to_the_files(sheets, quoted)
    for name, stored in pd.read_excel(quoted / "groups.xlsx", sheet_name=None).items():
        pd.testing.assert_frame_equal(sheets[name], stored, check_dtype=False, rtol=1e-9, atol=1e-6, obj=name)


@pytest.mark.slow
def test_other_loads_and_another_cap_give_what_the_config_does_to_the_cent(recalculated, requoted):
    changes = {
        "Rebates, of pharmacy cost": ("rebates", 0.25),
        "Administration, PMPM": ("admin_pmpm", 61.5),
        "Commission, of premium": ("commission", 0.065),
        "Tax, of premium": ("tax", 0.011),
        "Margin, of premium": ("margin", -0.01),
        "Cap on a plan's increase": ("max_increase", 0.02),
    }
    sheets = recalculated(*(("Inputs", label, "In use", value) for label, (_, value) in changes.items()))
    assert_equal_to_the_files(sheets, requoted(**{f"premium.{key}": value for key, value in changes.values()}))


@pytest.mark.slow
def test_more_trend_moves_every_rate_as_the_config_does(recalculated, requoted, quoted):
    trend = pd.read_json(quoted / "_manifest.json", typ="series").trend
    folder = requoted(**{f"trend.{name}": rate + 0.03 for name, rate in trend.items()})
    sheets = recalculated(("Inputs", "Added to every group's annual trend", "In use", 0.03))
    for name, keys in {"Exhibits": ("actuarial_pmpm", "predicted_pmpm"), "Rates": ("required_rate",)}.items():
        before, after = (pd.read_csv(each / FILES[name]) for each in (quoted, folder))
        for key in keys:
            found = sheets[name].rename(columns=TITLES[name])[key]
            assert (after[key] / before[key]).min() > 1.02
            # Rates follow each plan's leverage, where the config values the plan again.
            slack = 1e-3 if name == "Rates" else 2e-4
            assert found.tolist() == pytest.approx(after[key].tolist(), rel=slack, nan_ok=True), key


@pytest.mark.slow
def test_one_groups_credibility_reaches_its_rates_and_no_others(recalculated, quoted):
    exhibit, heading = pd.read_csv(quoted / "exhibit.csv"), {key: title for title, key in TITLES["Exhibits"].items()}
    first, second = exhibit[(exhibit.status == "priced") & exhibit.required_increase.notna()][:2].itertuples()
    sheets = recalculated(
        ("Exhibits", first.group_id, heading["own_credibility"], 1),
        ("Exhibits", second.group_id, heading["credibility"], 0),
        ("Exhibits", second.group_id, heading["actuarial_weight"], 1),
        ("Exhibit", "Group: choose or type one", 2, second.group_id),
    )
    price = sheets["Exhibits"].set_index("Group")[heading["predicted_pmpm"]]
    assert price[first.group_id] == pytest.approx(first.experience_rate_pmpm * first.off_balance, abs=0.01)
    assert price[second.group_id] == pytest.approx(second.manual_rate_pmpm * second.off_balance, abs=0.01)
    one = sheets["Exhibit"].set_index("Renewal exhibit").iloc[:, 1]
    assert one["Predicted cost, allowed"] == pytest.approx(price[second.group_id])
    rates = pd.read_csv(quoted / "renewal_rates.csv")
    moved = (sheets["Rates"]["Required rate"] - rates.required_rate).abs() > 0.001
    assert moved.tolist() == rates.group_id.isin([first.group_id, second.group_id]).tolist()

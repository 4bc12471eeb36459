from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from pricing import QuoteSettings
from pricing.quote.actions import with_actions
from pricing.quote.files import write_quotes
from pricing.quote.stoplight import with_lights, with_status
from runtime.storage import locate
from tests.pages import MARKUP, watched
from tests.pricing.quote.packs import figures, printed_pages, renamed, rows_of, show, stored_quotes, written


@pytest.fixture
def folder(priced_book):
    return priced_book.parent / "work" / "quotes"


@pytest.fixture
def quotes(folder):
    return stored_quotes(folder.parent)


def cells(page, column):
    position = page.locator("#groups th").all_inner_texts().index(column) + 1
    return page.locator(f"#groups td:nth-child({position})").all_inner_texts()


def test_the_table_filters_sorts_and_opens_a_group_that_prints_on_two_sides(browser, folder):
    groups = pd.read_csv(folder / "groups.csv")
    green = groups[groups.light == "green"].sort_values("predicted_pmpm", ascending=False)
    assert 0 < len(green) < len(groups)
    with watched(browser, folder / "report.html") as page:
        page.select_option("#light", "green")
        page.get_by_role("button", name="Predicted").click()
        assert cells(page, "Group") == green.group_id.tolist()
        page.click("#print-listed")
        page.wait_for_selector(".sheet")
        assert all(name in text for name, text in zip(green.group_name.repeat(2), printed_pages(page), strict=True))
        page.go_back()

        group = green.iloc[-1]
        page.fill("#search", group.group_id.lower())
        assert cells(page, "Group") == [group.group_id]
        page.click("#groups tbody tr")
        sheet = page.wait_for_selector(".sheet").text_content()
        for figure in (group.predicted_pmpm, group.actuarial_pmpm, group.carrier_pmpm, group.carrier_allowed):
            assert f"${figure:,.2f}" in sheet


def test_the_list_and_the_books_totals_equal_the_files(browser, folder):
    actions = pd.read_csv(folder / "actions.csv", index_col="group_id").query("light.notna() or status == 'new'")
    plans = pd.read_csv(folder / "premiums.csv").query("status != 'held'")
    premium, current = (plans.groupby("group_id")[name].sum() for name in ("annual_premium", "current_monthly"))
    expected = {
        "Carrier's figure": (actions.compared_pmpm, 0.001),
        "Predicted PMPM": (actions.predicted_pmpm, 0.001),
        "Annual dollars": (actions.final_dollars, 0.51),
        "Annual premium": (premium, 0.51),
        "Change in rates": (premium / (12 * current[current > 0]) - 1, 0.00051),
    }
    with watched(browser, folder / "report.html") as page:
        listed = cells(page, "Group")
        for column, (values, within) in expected.items():
            shown = figures(cell.removesuffix("\N{DAGGER}") for cell in cells(page, column))
            assert shown == pytest.approx(values.reindex(listed).dropna().tolist(), abs=within), column
        total = figures(rows_of(page, "section:has(h2:text('at a glance'))")[-1])
        cost = 12 * actions.predicted_pmpm @ actions.priced_members
        assert total[-3:] == pytest.approx([cost, *actions[["suggested_dollars", "final_dollars"]].sum()], abs=0.51)
        book = rows_of(page, "section:has(h2:text('premium'))")
        assert figures([book[0][2], book[-1][2]]) == pytest.approx([12 * current.sum(), premium.sum()], abs=0.51)


def test_every_groups_page_equals_the_files_and_names_no_member(browser, folder):
    names = ("exhibit", "drivers", "premiums", "renewal_rates", "alternatives", "stop_loss", "large_claimants")
    files = {name: pd.read_csv(folder / f"{name}.csv") for name in names}
    actions = pd.read_csv(folder / "actions.csv").query("predicted_pmpm.notna()")
    source = (folder / "report.html").read_text()
    assert not any(member in source for member in pd.read_parquet(folder / "members.parquet").member_id)
    assert actions.override_reason.notna().any() and files["exhibit"].pooled_claimants.any()
    with watched(browser, folder / "report.html") as page:
        for group in actions.itertuples():
            sheet, own = (
                show(page, "group", group.group_id),
                {name: rows[rows.group_id == group.group_id] for name, rows in files.items()},
            )
            decision, exhibit = (
                page.inner_text(".decision"),
                own["exhibit"].iloc[0].drop(["group_id", "status", "do_not_quote", "annual_unrated"]).dropna(),
            )
            if abs(group.final_dollars) > 0:
                assert f"{abs(group.final_change):.2%} on the" in decision
                assert f": ${abs(group.final_dollars):,.0f} a year" in decision
            assert pd.isna(group.override_reason) or group.override_reason in decision
            if exhibit.get("pooled_claimants"):
                assert f"${exhibit.pooled_excess + exhibit.pooled_retained:,.0f}" in decision

            lines = [row[2] for row in rows_of(page, ".exhibit")]
            for cell, shown, value in zip(lines, figures(lines), exhibit, strict=True):
                places = len(cell.partition(".")[2].rstrip("%")) + 2 * ("%" in cell)
                assert shown == pytest.approx(value, abs=0.51 * 10**-places)
            steps = figures(page.locator("[aria-label='Drivers of the price'] text").all_text_contents())
            assert steps[:4] == own["drivers"].pmpm.tolist()[:4]
            assert [sum(steps[:-1]), steps[-1]] == pytest.approx([group.predicted_pmpm] * 2)

            for table, file, columns, first in (
                (".plans", "premiums", ["allowed_pmpm", "paid_pmpm", "premium_pmpm"], 2),
                (".tiers", "renewal_rates", ["contracts", "current_rate", "renewal_rate"], 2),
                (".stop-loss", "stop_loss", ["deductible", "excess_pmpm"], 0),
            ):
                shown = [figures(row[first : first + len(columns)]) for row in rows_of(page, table)]
                assert shown == own[file][columns].to_numpy().tolist()
            premiums = next(row for row in rows_of(page, ".alternatives") if row[0] == "Premium PMPM")
            assert figures(premiums) == own["alternatives"].premium_pmpm.tolist()
            claimants = own["large_claimants"].groupby("status").experience_cost.agg(["size", "sum"])
            assert {row[0].lower(): row[1:3] for row in rows_of(page, ".claimants")} == {
                status: [str(count), f"${cost:,.0f}"] for status, count, cost in claimants.itertuples()
            }
            assert ("Do not quote" in sheet) == (group.status == "held")


def test_a_community_rated_groups_experience_is_nowhere_in_the_pack(browser, folder):
    group = pd.read_csv(folder / "groups.csv").query("status == 'community_rated'").iloc[0]
    source = (folder / "report.html").read_text()
    assert str(group.allowed) not in source and str(group.carrier_allowed) not in source
    with watched(browser, folder / "report.html") as page:
        sheet = show(page, "group", group.group_id)
        assert group.reason in sheet and "$" not in sheet and page.locator(".sheet svg").count() == 0


def test_a_model_with_no_skill_says_do_not_quote_everywhere(browser, quotes, tmp_path):
    quotes, settings = renamed(quotes, ["A", "B"]), QuoteSettings()
    groups = with_actions(with_lights(with_status(quotes.groups, settings, has_skill=False), settings))
    with watched(browser, written(tmp_path, replace(quotes, groups=groups))) as page:
        assert cells(page, "Action") == ["Do not quote"] * 2 and cells(page, "Predicted PMPM") == ["-"] * 2
        assert "Do not quote. The model has no skill" in page.inner_text("body") and "0 of 2" in page.inner_text("dl")
        show(page, "group", "A")
        assert page.inner_text(".decision strong") == "Do not quote"


def test_a_group_that_may_be_small_and_insured_or_whose_price_has_no_trend_says_so(browser, quotes, tmp_path):
    quotes = renamed(quotes, ["small", "large"])
    groups = quotes.groups.assign(funding="", fewest_employees=[20, 500], drift=[1.0, None])
    with watched(browser, written(tmp_path, replace(quotes, groups=groups))) as page:
        sheets = [show(page, "group", name) for name in groups.group_id]
    assert [("community rated" in each, "No trend" in each) for each in sheets] == [(True, False), (False, True)]


def test_names_stay_text_in_the_page_the_workbook_and_the_csv(browser, quotes, tmp_path):
    names = [f"</script><!--{MARKUP}", '=HYPERLINK("x")', "{=1+1}", "007", "100% & #1"]
    quotes = renamed(quotes, names)
    quotes.groups[["override_change", "override_reason"]] = [0.01, MARKUP]
    write_quotes(locate(tmp_path / "out"), quotes)
    with watched(browser, written(tmp_path, quotes)) as page:
        assert cells(page, "Name") == names
        for row, name in enumerate(names):
            page.locator("#groups a").nth(row).click()
            assert page.wait_for_selector(".sheet h1").text_content().startswith(name)
            assert MARKUP in page.inner_text(".decision") and page.locator("img").count() == 0
            page.get_by_role("button", name="All groups").click()
    sheet = openpyxl.load_workbook(tmp_path / "out" / "groups.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["B"][1:]] == [(name, "s") for name in names]
    assert (sheet["D1"].value, sheet["D2"].value) == ("Predicted PMPM", round(quotes.groups.predicted_pmpm[0], 2))
    assert not any(
        pd.read_csv(tmp_path / "out" / name).group_id.str.startswith("=").any()
        for name in ("groups.csv", "drivers.csv")
    )


def test_of_five_thousand_groups_one_page_of_rows_is_drawn(browser, quotes, tmp_path):
    with watched(browser, written(tmp_path, renamed(quotes, [f"G{number}" for number in range(5000)]))) as page:
        page.click("#next")
        assert cells(page, "Group") == [f"G{number}" for number in range(50, 100)]
        page.fill("#search", "G4999")
        assert page.inner_text("#count") == "1 of 5,000 groups"

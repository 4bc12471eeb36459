import re
from dataclasses import replace

import pandas as pd
import pytest

from pricing.premium.rates import by_group, tier_rates, with_increase, with_premium
from pricing.premium.results import Premiums
from pricing.premium.settings import PremiumSettings
from pricing.premium.terms import Plan
from tests.pages import watched
from tests.pricing.quote.packs import figures, printed_pages, renamed, rows_of, show, stored_quotes, written

NOT_FOR_EMPLOYERS = r"(?i)claimant|conce[ds]|override|margin|\b(green|yellow|red|cap|ratio|PMPM)\b|underwrit|stop-loss"


def test_the_sheet_prints_alone_with_its_rates_and_nothing_of_claims_or_of_the_carriers_business(browser, priced_book):
    folder = priced_book.parent / "work" / "quotes"
    actions, rates, drivers = (pd.read_csv(folder / f"{name}.csv") for name in ("actions", "renewal_rates", "drivers"))
    plans = pd.read_csv(priced_book.parent / "plans.csv")
    terms = set(plans.select_dtypes("number").stack())
    with watched(browser, folder / "report.html") as page:
        for group in actions.query("light.notna()").itertuples():
            sheet, own = show(page, "employer", group.group_id), rates[rates.group_id == group.group_id]
            assert [figures(row[3:5]) for row in rows_of(page, ".tiers")] == own[
                ["current_rate", "renewal_rate"]
            ].to_numpy().tolist()
            assert not re.search(NOT_FOR_EMPLOYERS, sheet) and not any(
                driver in sheet for driver in set(drivers.driver)
            )
            texts = page.locator(".sheet :is(td, dd, p, li)").all_text_contents()
            dollars = set(figures(re.findall(r"\$[\d,]+(?:\.\d\d)?", " ".join(texts)))) - terms
            annual = [12 * own.contracts @ own[name] for name in ("current_rate", "renewal_rate")]
            assert sorted(dollars - {*own.current_rate, *own.renewal_rate}) == pytest.approx(sorted(annual), rel=1e-4)

        overridden = actions.query("override_reason.notna()").iloc[0]
        show(page, "group", overridden.group_id)
        page.get_by_role("button", name="Employer's sheet").click()
        assert "Never send the pack file" in page.wait_for_selector("#sheets .banner").inner_text()
        [printed] = printed_pages(page)
        assert [name for name in actions.group_id if name in printed] == [overridden.group_id]
        assert not re.search(NOT_FOR_EMPLOYERS, printed) and "pack" not in printed + page.title()

        for group in actions.query("status in ('held', 'community_rated')").group_id:
            show(page, "employer", group)
            assert page.locator(".employer").count() == 0 and "No employer's sheet" in page.inner_text("#sheets")


def test_a_tiny_plans_rate_and_the_cap_stay_off_the_sheet_and_the_book_shows_what_the_cap_costs(
    browser, priced_book, tmp_path
):
    quotes = renamed(stored_quotes(priced_book.parent / "work"), ["two", "capped", "few"])
    quotes.groups["priced_members"] = [42, 40, 3]
    settings = PremiumSettings(rates=str(tmp_path / "rates.csv"), max_increase=0.1)
    cells = pd.DataFrame(
        {
            "group_id": ["two", "two", "capped", "few"],
            "plan": ["Gold", "Bronze", "Gold", "Gold"],
            "members": [40, 2, 40, 3],
            "paid_pmpm": [525.0, 4321.0, 600.0, 500.0],
        }
    )
    cells = cells.assign(
        allowed_pmpm=cells.paid_pmpm, pharmacy_pmpm=0.0, subscribers=cells.members, renewal_plan=cells.plan
    )
    rates = cells[["group_id", "plan", "renewal_plan"]].assign(
        tier="employee", contracts=cells.members, current_rate=[500.0, 4000.0, 500.0, 500.0]
    )
    cells = with_increase(with_premium(cells, settings), rates, 0.1)
    others = pd.DataFrame({"group_id": ["capped"], "plan": "Bronze", "change": -0.123})
    terms = {"Gold": Plan("Gold", 500, 0.1), "Bronze": Plan("Bronze", 5000, 0.3)}
    premiums = Premiums(settings, None, terms, cells, tier_rates(cells, rates), by_group(cells, settings), others)
    with watched(browser, written(tmp_path, replace(quotes, premiums=premiums))) as page:
        # Forty members need $600 and get $550.
        assert ["Less what the cap of 10% costs", "1", "$24,000", "-"] in rows_of(page, "section")
        assert "+20.0% is required" in show(page, "group", "capped") and "-12.3%" in page.inner_text(".sheet")
        sheet = show(page, "employer", "capped")
        assert "$550.00" in sheet and "Bronze" in sheet and not re.search(r"\$600|20\.0%|12\.3%", sheet)
        assert "$4,321.00" in show(page, "group", "two")
        sheet = show(page, "employer", "two")
        assert "$355,704" in sheet and "4,321" not in sheet and "525" not in sheet
        show(page, "employer", "few")
        assert page.locator(".employer").count() == 0

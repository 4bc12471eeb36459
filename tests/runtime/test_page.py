import pandas as pd
import pytest

from runtime.page import Page, Section, Table, write_page
from runtime.storage import csv_text, locate

MARKUP = '<img src=x onerror="document.title=1"><script>document.title=2</script>'


def opened(browser, path):
    page, problems = browser.new_page(), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
    page.goto(path.as_uri())
    assert problems == []
    return page


@pytest.mark.parametrize(
    ("name", "pictures"), [("load/checks.html", 2), ("backtest/report.html", 6), ("quotes/report.html", 0)]
)
def test_each_page_opens_offline_with_its_tables_and_pictures(browser, priced_book, name, pictures):
    page = opened(browser, priced_book.parent / "work" / name)
    assert page.locator("tbody tr").count() > 5
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == pictures


def test_markup_in_the_data_stays_text(browser, tmp_path):
    write_page(
        locate(tmp_path / "page.html"),
        Page("Title", MARKUP, {MARKUP: MARKUP}, [Section("S", table=Table(["h"], [[MARKUP]]))]),
    )
    page = opened(browser, tmp_path / "page.html")
    assert page.locator("td").inner_text() == MARKUP
    assert page.locator("img, script").count() == 0


def test_no_text_cell_runs_as_a_formula():
    frame = pd.DataFrame({"name": ["=1+1", "@SUM(A1)", "-2+3", "-1000006", "plain"], "pmpm": -1.5})
    assert [line.split(",")[0] for line in csv_text(frame).splitlines()[1:]] == [
        "'=1+1",
        "'@SUM(A1)",
        "'-2+3",
        "-1000006",
        "plain",
    ]

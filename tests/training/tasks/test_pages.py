import csv
import json
from datetime import date

import numpy as np
import pytest
from upath import UPath

from features.matrix.task_matrices import TaskManifest
from runtime.reports.page import write_page
from tests.pages import MARKUP, watched
from tests.training.tasks.judged import attrition, described, judged_rows
from training.tasks.evaluation import evaluate
from training.tasks.explorer import features_page
from training.tasks.report import write_report

LABELS = {
    "count/ICD10/E119/12m": "Type 2 diabetes, last 12 months",
    "count/ICD10/E119/3m": "Type 2 diabetes, last 3 months",
    "count/ICD10/I10/3m": "Hypertension, last 3 months",
    "count/NDC/00123456789/6m": "Drug (NDC 00123456789), last 6 months",
    "own/markup": "</script>" + MARKUP,
    "own/formula": "=1+1",
}


def written(folder, kind, rows):
    # Of 100 people with the outcome and 300 without. The last two features are too rare to show.
    values = np.zeros((400, len(LABELS)))
    for column, (sick, well) in enumerate([(80, 30), (50, 60), (20, 240), (30, 90), (3, 4), (7, 50)]):
        values[:sick, column] = values[100 : 100 + well, column] = 2
    features = described(folder, values, np.arange(400) < 100, kind=kind, labels=LABELS, importance=[5, 3, 2, 0, 4, 1])
    manifest = TaskManifest.model_construct(
        task="mine",
        kind=kind,
        in_words={"Outcome": MARKUP},
        notes=["A note from the build."],
        first_date=date(2020, 12, 31),
        last_date=date(2022, 12, 31),
        latest_from=date(2022, 12, 31),
        attrition={"labelled": attrition(5000, [("Alive", 7), ("Covered", 493)])},
    )
    curves = {"train": [3.0, 2.0], "test": [3.0, 2.5]}
    write_report(UPath(folder / "report"), manifest, evaluate(kind, rows, 0), features, {"Trees": "2"}, curves)
    return folder / "report"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return written(tmp_path_factory.mktemp("report"), "yes_no", judged_rows("yes_no", 1500, dates=3, latest=True))


def names_shown(page):
    return page.locator("tbody small").all_inner_texts()


def test_no_file_names_a_member(report):
    files = {file.name: file.read_text() for file in report.iterdir()}
    assert set(files) == {"report.html", "features.html", "metrics.json", "features.csv", "attrition.csv"}
    assert not any("MEMBER1" in text for text in files.values())


def test_attrition_file_joins_a_small_step_to_the_next(report):
    lines = (report / "attrition.csv").read_text().splitlines()
    assert lines[1:] == ["labelled,Members,0,5000", "labelled,Alive; Covered,500,4500"]


def test_withheld_figures_are_in_neither_the_pages_data_nor_the_csv(report):
    data = (report / "features.html").read_text().split('id="features-data">')[1].split("</script>")[0]
    columns = json.loads(data)["columns"]
    rare = columns["name"].index("own/markup")
    assert {name for name, values in columns.items() if values[rare] is not None} == {"name", "label", "importance"}
    rows = {row["name"]: row for row in csv.DictReader((report / "features.csv").read_text().splitlines())}
    assert {name for name, cell in rows["own/markup"].items() if cell} == {"name", "label", "family", "importance"}
    assert rows["own/formula"]["label"] == "'=1+1"


def test_report_opens_with_its_verdict_and_keeps_text_as_text(browser, report):
    with watched(browser, report / "report.html") as page:
        assert "better than chance" in page.locator("p").first.inner_text()
        assert page.locator("h2").all_inner_texts()[:4] == ["Verdict", "The task", "Notes", "Who has a label"]
        text = page.inner_text("body")
        assert text.count(MARKUP) == 2 and "4,993" not in text and "2021-12-31" in text
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4


@pytest.mark.parametrize("kind", ["count", "dollars"])
@pytest.mark.slow
def test_amounts_are_reported_by_their_own_figures(tmp_path, kind):
    page = (written(tmp_path, kind, judged_rows(kind, 600)) / "report.html").read_text()
    assert "<td>Deviance explained" in page and ">AUC" not in page


def test_too_few_outcomes_give_a_report_with_no_figures(tmp_path):
    rows = judged_rows("yes_no", 500).assign(label=lambda rows: (rows.index < 10) * 1.0)
    page = (written(tmp_path, "yes_no", rows) / "report.html").read_text()
    assert "No skill can be shown" in page and ">AUC" not in page


def test_search_takes_words_in_any_order_and_codes_as_they_are_written(browser, report):
    year, quarter, pressure, drug, markup, _ = LABELS
    searches = {
        "e11.9": [year, quarter],
        "months 3 DIABETES": [quarter],
        "3": [quarter, pressure],
        "00123-4567-89": [drug],
        "<img": [markup],
        "(unheard": [],
    }
    with watched(browser, report / "features.html") as page:
        assert MARKUP in page.inner_text("tbody")
        for words, expected in searches.items():
            page.fill("[type=search]", words)
            assert names_shown(page) == expected


def test_sorting_puts_withheld_figures_last_either_way(browser, report):
    year, quarter, pressure, drug, markup, formula = LABELS
    with watched(browser, report / "features.html") as page:
        first = page.locator("tbody tr").first.locator("td").all_inner_texts()
        assert first[1:] == ["33.3%", "110", "27.5%", "80.0%", "10.0%", "+70.0", "2", "2"]
        page.click("[data-name=difference] button")
        assert names_shown(page) == [year, quarter, drug, pressure, markup, formula]
        page.click("[data-name=difference] button")
        assert names_shown(page) == [pressure, drug, quarter, year, markup, formula]
        page.check("[type=checkbox]")
        assert drug not in names_shown(page)


def test_features_page_works_in_a_sandboxed_frame(browser, report, tmp_path):
    (tmp_path / "features.html").write_bytes((report / "features.html").read_bytes())
    (tmp_path / "viewer.html").write_text('<iframe sandbox="allow-scripts" src="features.html"></iframe>')
    with watched(browser, tmp_path / "viewer.html") as page:
        frame = page.frame_locator("iframe")
        frame.locator("[type=search]").fill("hypertension")
        assert names_shown(frame) == ["count/ICD10/I10/3m"]


@pytest.mark.slow
def test_a_large_vocabulary_is_searched_whole_and_drawn_in_part(browser, tmp_path):
    features = described(tmp_path, np.zeros((24, 20_000)), np.arange(24) < 12)
    write_page(UPath(tmp_path / "features.html"), features_page("wide", features))
    with watched(browser, tmp_path / "features.html") as page:
        assert len(names_shown(page)) == 100
        page.click(".more")
        assert len(names_shown(page)) == 600
        page.fill("[type=search]", "19999")
        assert names_shown(page) == ["f19999"]

import json
import subprocess
import sys

import pandas as pd
import pytest

from runtime.settings import load_settings
from runtime.tracking import TrackingSettings, connected
from runtime.workspace import Workspace
from studies.market import AnonymizeSettings, MarketSettings, assess_market
from studies.market.demo import write_anonymize_demo
from tests.conftest import call_main
from tests.studies.market.markets import CURRENT, MEMBERS, NEW, market_config, summary_of

MARKUP = "=<img src=x onerror=alert(1)></script>"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    assert call_main("demo-market", folder, "--set", "bootstrap=100") == 0
    return folder / "market"


@pytest.fixture(scope="module")
def tracking(demo):
    return {"uri": f"sqlite:///{demo}/mlflow/mlflow.db", "experiment": "others"}


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory, tracking):
    folder = tmp_path_factory.mktemp("hand")
    config = market_config(folder, new=NEW.replace("West", MARKUP), region="county", tracking=tracking)
    assess_market(load_settings(MarketSettings, config))
    return folder / "out"


@pytest.fixture
def page(browser):
    page, problems = browser.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
    yield page
    page.close()
    assert problems == []


def figures(page, part="totals"):
    return dict(zip(*(page.locator(f"#market-{part} {tag}").all_inner_texts() for tag in ("dt", "dd")), strict=True))


def test_every_output_adds_up_to_the_summary_and_the_run_is_tracked(demo):
    summary = json.loads((demo / "summary.json").read_text())
    for name in ("predictions", "totals", "regions"):
        table = pd.read_csv(demo / f"{name}.csv")
        assert table.total_cost.sum() / table.enrollees.sum() == pytest.approx(summary["mean_cost"], rel=1e-6)
    known = summary["validation"]
    assert abs(known["adjusted"]["bias"]) < abs(known["none"]["bias"])
    with connected(TrackingSettings(), Workspace(demo).root) as client:
        (run,) = client.search_runs([client.get_experiment_by_name("claimsmith").experiment_id])
        assert [file.path for file in client.list_artifacts(run.info.run_id)] == ["summary.json"]
    assert run.data.metrics["mean_cost"] == summary["mean_cost"]


def test_a_click_on_the_map_shows_a_region_and_its_factor_moves_the_totals(demo, page):
    regions = pd.read_csv(demo / "regions.csv", index_col="county")
    region, total = regions.loc["Jade"], json.loads((demo / "summary.json").read_text())["total_cost"]
    page.goto((demo / "report.html").as_uri())
    assert figures(page)["Total cost"] == f"${total:,.0f}"
    assert page.locator("#market-map circle").count() == regions.low_risk.sum() > 0
    shape = page.locator('#market-map [data-region="Jade"]')
    shape.click()
    assert page.locator("#market-detail h3").inner_text().startswith("Jade")
    assert region.similar_region in page.locator("#market-similar").inner_text()
    census = pd.read_csv(demo.parent / "new.csv").query("county == 'Jade'")
    women = census.weight[census.sex == "female"].sum() / census.weight.sum()
    assert f"{women:.1%}" in page.locator("#market-detail tr", has_text="female").inner_text()
    before = shape.get_attribute("style")
    page.get_by_label("Cost factor here").fill(str(2 * region.cost_factor))
    assert figures(page)["Total cost"] == f"${total + region.total_cost:,.0f}"
    assert shape.get_attribute("style") != before
    assert page.locator("#market-ranking .name").last.inner_text() == "Jade"


def test_without_a_map_the_ranking_serves_and_names_stay_text(by_hand, page):
    page.goto((by_hand / "report.html").as_uri())
    assert page.locator("#market-ranking .name").all_inner_texts() == ["East", MARKUP]
    assert page.locator("#market-ranking .flag").all_inner_texts() == ["● Low risk", ""]
    assert page.locator("#market img, #market svg").count() == 0
    assert f"'{MARKUP}" in (by_hand / "regions.csv").read_text()
    page.get_by_text("Enrolment factors by demographic").click()
    page.get_by_label("young").fill("5")
    assert figures(page)["Total cost"] == "$70,000"
    page.get_by_label("Cost factor everywhere").fill("-1")
    assert page.get_by_role("alert").is_visible()
    assert figures(page)["Total cost"] == "$70,000"
    page.get_by_role("button", name="Reset").click()
    assert figures(page)["Total cost"] == "$62,000"


def test_factors_saved_from_the_page_give_the_job_the_same_totals(by_hand, page, tmp_path):
    page.goto((by_hand / "report.html").as_uri())
    page.locator("#market-ranking button").last.click()
    page.get_by_label("Enrolment factor here").fill("8")
    page.get_by_label("Cost factor here").fill("1.125")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save").click()
    tables = {"factors": download.value.path().read_text()}
    summary = summary_of(tmp_path, MEMBERS, CURRENT, NEW.replace("West", MARKUP), tables=tables, region="county")
    assert figures(page)["Total cost"] == f"${summary['total_cost']:,.0f}" == "$324,200"


def test_anonymize_writes_the_named_columns_shuffled_and_draws_its_curves(tmp_path, tracking, page):
    config = write_anonymize_demo(tmp_path, seed=1, rows=2000)
    assert call_main("anonymize", config, "--set", "sweep=[50]", "--set", f"tracking={tracking}") == 0
    original, released = pd.read_csv(tmp_path / "members.csv"), pd.read_csv(tmp_path / "anonymized/data.csv")
    assert list(released) == ["age", "sex", "income", "county", "annual_cost"]
    for name in released:
        assert sorted(released[name]) == sorted(original[name])
    assert (released.annual_cost == original.annual_cost).mean() < 0.1
    summary = json.loads((tmp_path / "anonymized/summary.json").read_text())
    assert summary["linkage_rate"] < 0.1 < 0.9 < summary["linkage"]["original"]["rate"]
    assert [point["k"] for point in summary["curves"]] == [1, 1, 10, 10, 50, 50]
    page.goto((tmp_path / "anonymized/report.html").as_uri())
    assert page.locator("img").evaluate_all("images => images.filter(image => image.naturalWidth).length") == 7


def test_a_demo_does_not_overwrite_a_users_files(tmp_path, capsys):
    (tmp_path / "members.csv").write_text("mine")
    assert call_main("demo-anonymize", tmp_path) == 2
    assert "Choose another folder" in capsys.readouterr().err
    assert (tmp_path / "members.csv").read_text() == "mine"


def test_the_example_configs_load_and_a_table_needs_no_spark(tmp_path, pytestconfig):
    root = pytestconfig.rootpath
    assert load_settings(MarketSettings, root / "conf/market.yaml").method == "empirical"
    assert load_settings(AnonymizeSettings, root / "conf/anonymize.yaml").k == 10
    script = "import sys; from tests.studies.market.markets import study_of; study_of(sys.argv[1]); print(*sys.modules)"
    ran = subprocess.run(
        [sys.executable, "-c", script, market_config(tmp_path)], cwd=root, capture_output=True, text=True
    )
    assert "studies.market.job" in ran.stdout.split(), ran.stderr
    assert "pyspark" not in ran.stdout.split()

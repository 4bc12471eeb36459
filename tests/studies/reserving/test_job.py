"""The commands, their files and their page."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest

from runtime.settings import load_settings
from runtime.tracking import connected
from runtime.workspace import Workspace
from studies.reserving import ReserveSettings
from studies.reserving.demo import write_demo
from tests.conftest import call_main
from tests.pages import MARKUP, watched

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """The demo's, after a run with markup and a formula among the ids and levels."""
    config = write_demo(tmp_path_factory.mktemp("reserve"), seed=1)
    rows = pd.read_csv(config.parent / "claim_years.csv")
    first, second = rows.claim_id[rows.eval_year == 2015].iloc[:2]
    rows = rows.replace({"claim_id": {first: MARKUP, second: "=1+1"}, "cause": {"cut": MARKUP}})
    rows.to_csv(config.parent / "claim_years.csv", index=False)
    with redirect_stdout(io.StringIO()) as printed:
        assert call_main("reserve", config, "--set", "simulations=100", "--set", "refits=3") == 0
    assert "Claims not reported by the end of 2022 are outside this reserve" in printed.getvalue()
    return config


def test_the_study_does_not_import_spark():
    subprocess.run(
        [sys.executable, "-c", "import sys, studies.reserving; sys.exit('pyspark' in sys.modules)"],
        check=True,
        cwd=ROOT,
    )


def test_the_files_agree_with_one_another_and_with_the_data(config):
    out = config.parent / "reserve"
    summary = json.loads((out / "summary.json").read_text())
    claims, draws = pd.read_csv(out / "claims.csv"), pd.read_csv(out / "simulations.csv")
    paid = pd.read_csv(config.parent / "claim_years.csv").pivot(
        index="claim_id", columns="eval_year", values="total_paid"
    )
    assert len(claims) == paid[2022].count()
    assert summary["backtest"]["actual"] == pytest.approx((paid[2024] - paid[2022]).sum())
    assert summary["quantiles"] == pytest.approx(
        {str(level): draws.gross.quantile(level) for level in (0.05, 0.5, 0.95, 0.99)}
    )
    for means in (
        claims["mean"],
        *([part["mean"] for part in summary[key]] for key in ("by_year", "by_accident_year")),
    ):
        assert sum(means) == pytest.approx(summary["mean"])
    assert claims.limited_mean.sum() == pytest.approx(summary["net_of_claim_limit"]["mean"])
    assert summary["net"]["mean"] == pytest.approx(draws.net.mean())
    assert 0 < summary["ceded"]["mean"] == pytest.approx(summary["mean"] - summary["net"]["mean"])
    assert "'=1+1" in set(claims.claim_id)


def test_mlflow_has_the_figures_and_no_claim(config):
    settings = load_settings(ReserveSettings, config)
    text = (config.parent / "reserve" / "summary.json").read_text()
    with connected(settings.tracking, Workspace(settings.out).root) as client:
        (run,) = client.search_runs([client.get_experiment_by_name("claimsmith").experiment_id])
        assert [artifact.path for artifact in client.list_artifacts(run.info.run_id)] == ["summary.json"]
    assert run.data.metrics["quantiles.0.95"] == json.loads(text)["quantiles"]["0.95"]
    assert "C00" not in text and "onerror" not in text


def test_the_report_draws_any_claims_paths(browser, config):
    claims = pd.read_csv(config.parent / "reserve" / "claims.csv").sort_values("mean", ascending=False)
    with watched(browser, config.parent / "reserve" / "report.html") as page:
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 6
        facts, second, other = page.locator("#claim-facts"), claims.iloc[1], claims.iloc[700]
        page.locator("#claim-largest button").nth(1).click()
        assert f"{second.claim_id} is open" in facts.inner_text()
        assert f"has paid ${second.paid_to_date:,.0f}." in facts.inner_text()
        assert (
            len(set(page.locator("#claim-chart .path").evaluate_all("paths => paths.map(path => path.outerHTML)"))) > 10
        )
        page.fill("#claim-id", other.claim_id)
        assert f"mean ${other['mean']:,.0f}," in facts.inner_text()
        page.fill("#claim-id", MARKUP)
        assert facts.inner_text().startswith(MARKUP)
        assert "NaN" not in page.locator("#claim-chart").inner_html()
        assert page.title().startswith("Claim reserve")
        page.fill("#claim-id", "nobody")
        assert page.locator("#claim-chart svg").count() == 0


def test_the_demo_keeps_off_a_users_files(tmp_path, capsys):
    (tmp_path / "claim_years.csv").write_text("mine")
    assert call_main("demo-reserve", tmp_path) == 2
    assert "not generated" in capsys.readouterr().err
    assert (tmp_path / "claim_years.csv").read_text() == "mine"


def test_the_example_config_gives_the_defaults():
    example = load_settings(ReserveSettings, ROOT / "conf" / "reserve.yaml")
    chosen = {name: getattr(example, name) for name in ("data", "out", "features", "reinsurance")}
    assert example == ReserveSettings(**chosen)
    assert example.model_fields_set == set(ReserveSettings.model_fields)

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from runtime.settings import load_settings
from runtime.storage import locate
from runtime.tracking import TrackingSettings, connected
from studies.table import UserTable
from studies.tariff import TariffSettings, apply_tariff
from studies.tariff.demo import generate
from studies.tariff.fitting import fit_tariff
from studies.tariff.portfolio import read_portfolio

ROOT = Path(__file__).parents[3]
CONFIG = """\
data: policies.csv
out: tariff
factors: [age, sex, chronic]
exposure: years
count: claims
amount: cost
frequency: {min_leaf: 200}
severity: {min_leaf: 200}
"""
KINDS = ("consultation", "pharmacy", "hospital")
MARKUP = "<img src=x onerror=alert(1)> $\\frac$"


def project(folder, rows):
    rows.to_csv(folder / "policies.csv", index=False)
    (folder / "tariff.yaml").write_text(CONFIG)
    return folder / "tariff.yaml"


def sets(*overrides):
    return [word for override in overrides for word in ("--set", override)]


def read(config, *overrides):
    settings = load_settings(TariffSettings, config, overrides)
    return read_portfolio(UserTable(settings.data, settings.columns()), settings), settings


def selected(policies, rule):
    """The rule, read as a person would read it."""
    query = re.sub(r"= ([a-z]+)\b(?! <)", r"== '\1'", rule)
    query = re.sub(r"\{(.*?)\}", lambda found: str(found[1].split(", ")), query)
    return policies if rule == "everyone" else policies.query(query)


def artifacts(tracking, experiment, home):
    settings = TrackingSettings(uri=tracking.partition("=")[2], experiment=experiment)
    with connected(settings, locate(home)) as client:
        (run,) = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    return run, {file.name: file.read_text() for file in locate(run.info.artifact_uri).iterdir()}


@pytest.fixture(scope="module")
def priced(demo):
    return pd.read_csv(demo / "tariff" / "policies.csv")


def test_policies_keep_their_order_and_their_kinds_add_up(demo, priced):
    given = pd.read_csv(demo / "policies.csv")
    pd.testing.assert_frame_equal(priced.iloc[:, :5], given.iloc[:, :5])
    assert priced.split.value_counts().to_dict() == {"train": 40_000, "test": 10_000}
    np.testing.assert_allclose(
        priced.pure_premium, sum(priced[f"frequency_{k}"] * priced[f"severity_{k}"] for k in KINDS)
    )
    np.testing.assert_allclose(priced.pure_premium, priced.frequency * priced.severity)
    np.testing.assert_allclose(priced.premium - 40 - 0.12 * priced.premium, priced.pure_premium)
    train = given[priced.split == "train"]
    for kind in KINDS:
        sums = train.groupby(priced[f"severity_class_{kind}"])[[f"cost_{kind}", f"claims_{kind}"]].transform("sum")
        np.testing.assert_allclose(priced[f"severity_{kind}"][train.index], sums.iloc[:, 0] / sums.iloc[:, 1])


def test_each_printed_rule_picks_exactly_its_class(demo, priced):
    blocks = (demo / "tariff" / "rules.txt").read_text().split("\n\n")[:-1]
    assert len(blocks) == 6
    for block in blocks:
        title, *lines = block.splitlines()
        kind, tree = re.match(r"(\w+): (\w+)", title.lower()).groups()
        classes = priced[f"{tree}_class_{kind}"]
        assert len(lines) == classes.nunique()
        for name, value, rule in (line.split(maxsplit=2) for line in lines):
            members = selected(priced, rule)
            assert members.index.equals(priced.index[classes == name]), rule
            assert members[f"{tree}_{kind}"].mean() == pytest.approx(float(value.replace(",", "")), rel=1e-3)


def test_the_matrix_holds_every_policy_once_at_its_premium(demo, priced):
    years, matrix = pd.read_csv(demo / "policies.csv").years, pd.read_csv(demo / "tariff" / "matrix.csv")
    np.testing.assert_allclose(matrix.groupby("kind").exposure.sum(), years.sum())
    for cell in matrix[matrix.kind == "hospital"].itertuples():
        members = selected(priced, cell.rule)
        assert years[members.index].sum() == pytest.approx(cell.exposure)
        np.testing.assert_allclose(members.pure_premium_hospital, cell.pure_premium)


def test_the_saved_tariff_prices_the_same_policies_alike(demo, priced):
    again = apply_tariff(demo / "tariff", demo / "policies.csv")
    assert set(again.pop("unseen")) == {""}
    pd.testing.assert_frame_equal(again.astype(priced.dtypes[:-1]), priced.drop(columns="split"))


def test_mlflow_has_the_figures_and_the_tariff_but_no_policy(demo, tracking):
    run, files = artifacts(tracking, "demo", demo)
    summary = json.loads((demo / "tariff" / "summary.json").read_text())
    assert run.data.metrics["held_out.pure_premium.glm.gini"] == summary["held_out"]["pure_premium"]["glm"]["gini"]
    assert set(files) == {"summary.json", "tariff.json", "rules.txt", "report.html"}
    assert not any(re.search(r"P00\d{5}", text) for text in files.values())


def test_the_report_shows_each_tree_its_pruning_and_its_matrix(browser, demo):
    page = browser.new_page()
    page.goto((demo / "tariff" / "report.html").as_uri())
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 2 + 3 * 4
    cells = page.locator("section", has_text="Pharmacy: pure premium").locator("td.figure").all_inner_texts()
    matrix = pd.read_csv(demo / "tariff" / "matrix.csv").query("kind == 'pharmacy'")
    assert [float(cell) for cell in cells if cell != "-"] == pytest.approx(matrix.pure_premium.tolist(), rel=1e-3)
    assert len(list((demo / "tariff" / "trees").iterdir())) == 6


def test_an_awkward_table_is_priced_and_its_text_stays_text(command, tracking, browser, tmp_path):
    rows = generate(60, 2).assign(
        severity=["=1+1", MARKUP, None] * 20, claims=[1, 9, 4] * 20, cost=[0, 90, 80] * 20, none=0
    )
    rows.loc[0, ["years", "claims"]] = 0
    config = project(tmp_path, rows)
    overrides = ["factors=[severity]", "holdout=0", "frequency.min_leaf=5", "severity.min_leaf=1", "count=", "amount="]
    kinds = "kinds={visits: {count: claims, amount: cost}, unused: {count: claims_hospital, amount: none}}"
    outcome = command("tariff", config, *sets(*overrides, kinds, tracking))
    assert '"unused", so the tariff charges nothing' in outcome.err
    priced = pd.read_csv(tmp_path / "tariff" / "policies.csv")
    assert priced.input_severity[:2].tolist() == ["'=1+1", MARKUP]
    assert priced.severity[:3].tolist() == [0, 10, 20]
    assert priced.split[:2].tolist() == ["unused", "train"]
    page = browser.new_page()
    page.goto((tmp_path / "tariff" / "report.html").as_uri())
    assert {f"severity = {MARKUP}", "severity = (empty)"} <= set(page.locator("td").all_inner_texts())
    assert page.locator("td img").count() == 0


def test_small_classes_stay_out_of_mlflow(command, tracking, tmp_path):
    overrides = ["severity={min_leaf: 1, cp: 0}", "frequency={min_leaf: 1, cp: 0}", "tracking.experiment=small"]
    command("tariff", project(tmp_path, generate(8, 2)), *sets(*overrides, tracking))
    assert set(artifacts(tracking, "small", tmp_path)[1]) == {"summary.json"}


def test_held_out_claims_cannot_move_the_tariff(tmp_path):
    rows = generate(3000, 4)
    portfolio, settings = read(project(tmp_path, rows))
    rows.loc[portfolio.test, ["claims", "cost"]] = 50, 1e6
    changed, _ = read(project(tmp_path, rows))
    before, after = (fit_tariff(each, settings)[0] for each in (portfolio, changed))
    assert before.model_dump() == after.model_dump()
    assert len(before.kinds["all"].frequency.classes) > 1


def test_a_policys_rows_share_a_split_and_a_fold(tmp_path):
    rows = generate(600, 4).assign(policy_id=np.arange(600) % 200)
    portfolio, _ = read(project(tmp_path, rows), "policy=policy_id")
    by_policy = rows.assign(split=portfolio.split, fold=portfolio.folds).groupby("policy_id")[["split", "fold"]]
    assert (by_policy.nunique() == 1).all(axis=None)
    assert by_policy.first().query("split == 'train'").fold.value_counts().tolist() == [32] * 5


def test_codes_are_categories_only_when_listed(tmp_path):
    config = project(tmp_path, generate(30, 1).assign(sex=["01", "1", "2"] * 10))
    assert read(config)[0].factors["sex"].levels.tolist() == [1, 2]
    assert read(config, "categorical=[Sex]")[0].factors["sex"].levels.tolist() == ["01", "1", "2"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"years": -1}, 'line 5, column "years": expected 0 or more'),
        ({"years": 0, "claims": 1}, 'line 5, column "years": no exposure, yet'),
        ({"claims": 1.5}, 'line 5, column "claims": expected a whole number'),
        ({"claims": 0, "cost": 12}, 'line 5, column "cost": a cost, yet'),
        ({"cost": None}, 'line 5, column "cost": empty'),
        ({"age": "old"}, 'line 5, column "age": expected a number. If the column holds categories'),
        ({"sex": "Male"}, 'line 5, column "sex": this category differs from another only in case'),
        ({"sex": "male."}, 'line 5, column "sex": this category differs'),
    ],
)
def test_a_bad_cell_is_named(command, tmp_path, cells, message):
    rows = generate(50, 1).astype(object)
    rows.loc[3, list(cells)] = list(cells.values())
    assert message in command("tariff", project(tmp_path, rows), expect=2).err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(age=rows.age.astype(object).mask(rows.age < 30, "?")), "expected a number"),
        (lambda rows: rows.assign(sex=rows.policy_id), "1,200 categories"),
        (lambda rows: rows.assign(sex=None), "every cell is empty"),
        (lambda rows: rows.assign(claims=0, cost=0), "nothing to fit"),
        (lambda rows: pd.concat([rows, rows[["years", "claims", "cost"]].sum().to_frame().T]), "line 1202"),
    ],
)
def test_a_table_that_would_give_a_wrong_tariff_is_refused(command, tmp_path, change, message):
    assert message in command("tariff", project(tmp_path, change(generate(1200, 1))), expect=2).err


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["out=."], "would overwrite"),
        (["records=work"], "set one of `data`"),
        (["factors=[age, Cost]"], "one factor, count or amount, and no more: Cost"),
        (["amount="], "set `count` and `amount` together"),
        (["split=sex", "holdout=0.1"], "`holdout` or `split`, but not both"),
        (["split=sex"], 'no row says "train"'),
        (["categorical=[zone]"], "not among the factors: zone"),
        (["expenses.share=15"], "less than 1"),
    ],
)
def test_a_bad_config_is_explained(command, tmp_path, overrides, message):
    assert message in command("tariff", project(tmp_path, generate(50, 1)), *sets(*overrides), expect=2).err


def test_the_demo_leaves_a_users_files_alone(command, tmp_path):
    (tmp_path / "policies.csv").write_text("mine")
    assert "would overwrite" in command("demo-tariff", tmp_path, expect=2).err
    assert (tmp_path / "policies.csv").read_text() == "mine"


def test_the_commented_config_shows_the_defaults():
    shown = load_settings(TariffSettings, ROOT / "conf" / "tariff.yaml")
    own = shown.model_dump(include={"data", "out", "factors", "exposure", "count", "amount"})
    assert shown.model_dump() == TariffSettings(**own).model_dump()


def test_a_table_needs_no_spark():
    check = "import sys, jobs.fit_tariff, studies.tariff.demo; sys.exit('pyspark' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], cwd=ROOT, check=True)

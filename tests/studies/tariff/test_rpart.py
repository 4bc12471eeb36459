"""Against R's rpart 4.1.19, on a health fund and a motor book."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.tariff import euhealth
from studies.tariff.factors import Factor
from studies.tariff.losses import frequency_target, severity_target
from studies.tariff.pruning import fit_tree
from studies.tariff.settings import TreeSettings

CASES = [
    ("euhealth", "poisson", 200, 0.001, 5),
    ("euhealth", "anova", 200, 0.0005, 6),
    ("ausprivauto0405", "poisson", 500, 0.0005, 6),
    ("ausprivauto0405", "anova", 100, 0.001, 11),
]


@pytest.fixture(scope="module")
def health(public_data):
    return euhealth(public_data / "studies" / "euhealth" / "euhealth.csv.gz")


@pytest.fixture(scope="module")
def books(public_data, health):
    motor = pd.read_csv(public_data / "studies" / "ausprivauto0405" / "ausprivauto0405.csv.gz")
    motor = motor.rename(columns={"Exposure": "policy_years", "ClaimNb": "claims", "ClaimAmount": "cost"})
    return {
        "euhealth": (health[health.group == "train"], ["age", "gender", "relation"]),
        "ausprivauto0405": (motor[motor.split == "train"], ["VehValue", "VehAge", "VehBody", "Gender", "DrivAge"]),
    }


def fitted(books, book, method, min_leaf, cp):
    rows, names = books[book]
    factors, everyone = {name: Factor.of(rows[name]) for name in names}, np.arange(len(rows))
    exposure, count, amount = (rows[name].to_numpy(float) for name in ("policy_years", "claims", "cost"))
    target = (
        frequency_target(count, exposure, everyone) if method == "poisson" else severity_target(amount, count, everyone)
    )
    # rpart was given these folds: the rows that it saw, dealt out in turn.
    folds = np.zeros(len(rows), int)
    folds[target.rows] = np.arange(len(target.rows)) % 5
    return fit_tree(factors, target, folds, TreeSettings(min_leaf=min_leaf, cp=cp)), factors, target


@pytest.mark.parametrize(("book", "method", "min_leaf", "cp", "leaves"), CASES)
def test_every_node_and_pruning_step_is_rparts(public_data, books, book, method, min_leaf, cp, leaves):
    fit, factors, target = fitted(books, book, method, min_leaf, cp)
    nodes, steps = (
        pd.read_csv(public_data / "studies" / book / f"ref_{method}_{name}.csv.gz") for name in ("nodes", "cptable")
    )
    assert len(fit.tree.classes) == leaves

    ours = sorted(fit.tree.walk(factors, target.rows), key=lambda found: (found[0].policies, found[0].value))
    nodes = nodes.sort_values(["n", "yval"])
    tests = [node.split.test if node.split else None for node, _, _ in ours]
    assert [len(rows) for _, rows, _ in ours] == nodes.n.tolist()
    assert [test.factor if test else "<leaf>" for test in tests] == nodes["var"].tolist()
    np.testing.assert_allclose([getattr(test, "below", np.nan) for test in tests], nodes.cut, rtol=1e-12)
    np.testing.assert_allclose([node.value for node, _, _ in ours], nodes.yval, rtol=1e-9)
    np.testing.assert_allclose(
        [target.deviances(rows, node.value).sum() for node, rows, _ in ours], nodes.dev, rtol=1e-9
    )

    curve = fit.curve[: fit.chosen + 1]
    assert curve.leaves.tolist() == (steps.nsplit + 1).tolist()
    np.testing.assert_allclose(curve.training_error, steps["rel error"], rtol=1e-9)
    # rpart's last line ends at the cp that it was given, where ours goes on to the next subtree.
    np.testing.assert_allclose(curve.least_cp[:-1], steps.CP[:-1], rtol=1e-7)
    np.testing.assert_allclose(curve.cv_error[:-1], steps.xerror[:-1], rtol=1e-6)
    if method == "poisson":
        np.testing.assert_allclose(curve.cv_standard_error[:-1], steps.xstd[:-1], rtol=1e-5)


def test_cross_validation_prunes_the_motor_severity_tree_to_one_leaf(books):
    fit, _, _ = fitted(books, "ausprivauto0405", "anova", 100, None)
    assert fit.tree.values.tolist() == [pytest.approx(1858.07948587185)]


def test_the_job_reaches_the_health_funds_test_deviance(command, tracking, health, tmp_path):
    health.filter(regex="^(?!num_|amt_)").to_parquet(tmp_path / "fund.parquet")
    (tmp_path / "tariff.yaml").write_text(
        "data: fund.parquet\nout: out\nfactors: [age, gender, relation]\nexposure: policy_years\ncount: claims\n"
        "amount: cost\nsplit: group\nfrequency: {min_leaf: 200, cp: 0.001}\nseverity: {min_leaf: 200, cp: 0.0005}\n"
    )
    outcome = command("tariff", tmp_path / "tariff.yaml", "--set", tracking)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert [tree["leaves"] for tree in summary["trees"]["all"].values()] == [5, 6]
    assert summary["held_out"]["frequency"]["tree"]["deviance"] == pytest.approx(2.497669, abs=1e-6)
    assert summary["held_out"]["frequency"]["flat"]["deviance"] == pytest.approx(2.744839, abs=1e-6)
    assert "neither train nor test in 17,682 rows" in outcome.err

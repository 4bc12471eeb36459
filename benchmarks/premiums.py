"""A benchmark of plan values and stop-loss against generated books' later claims, and of the tail on real people."""

import argparse
import json
import os
import shutil
import sys
from contextlib import redirect_stdout
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import meps
from benchmarks.adjudicator import CAPITATION, Benefits, adjudicate, read_table, year_of_lines
from benchmarks.meps_panel import QUOTED, read_panel
from benchmarks.quoted_books import Book
from features.matrix.stored import open_matrices
from jobs.config import load_config
from pricing.backtest.cost_report import tail_table
from pricing.premium.costs import project_costs
from pricing.premium.terms import Plan
from runtime.progress import show_table, warn
from runtime.spark.session import spark_session
from runtime.tracking import connected
from runtime.workspace import Workspace
from synthetic import write_book
from synthetic.groups import PLANS
from training.components.cost_check import check_distribution
from training.components.cost_distribution import CostDistribution
from training.registry import load_registered

_YEAR, _RUN_OUT_TO, _MONTHS_TO_THEN = 2025, date(2027, 12, 31), 36
_DEDUCTIBLES, _AGGREGATE = (25_000, 50_000, 100_000, 250_000), 1.25
_DRUG_COPAY, _RESAMPLES = 15, 2000
_PLAIN, _COPAYS, _GENERATOR = "Deductible, coinsurance and maximum", "With copays", "Copays, against the generator's"


def designs() -> dict[str, dict[str, Benefits]]:
    """Give the generator's plans with more and more of their terms."""
    plain = {each.name: Benefits(each.deductible, each.coinsurance_percent / 100, each.oop_maximum) for each in PLANS}
    copays = {
        each.name: plain[each.name]._replace(office_copay=each.copay or None, drug_copay=_DRUG_COPAY) for each in PLANS
    }
    family = {
        name: each._replace(family_deductible=2 * each.deductible, family_out_of_pocket_max=2 * each.out_of_pocket_max)
        for name, each in plain.items()
    }
    return {_PLAIN: plain, _COPAYS: copays, "With family limits": family}


def distribution_of(conf: Path) -> CostDistribution:
    config = load_config(conf)
    with connected(config.tracking, Workspace(config.workspace).root) as client:
        costs = load_registered(client, config.tracking.experiment, None)[0].costs
    if costs is None:
        raise SystemExit(f"{conf}: its model has no distribution of cost. Run without --reuse.")
    return costs


def _quoted(book: Book) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read a book's priced members and groups, with what was known of their plans on the slice date."""
    work = book.folder / "work"
    matrices, groups = open_matrices(Workspace(str(work))), pd.read_parquet(work / "quotes" / "groups.parquet")
    sums = matrices.census("quote").groupby("group_id")[["medical", "pharmacy", "capitation"]].sum()
    groups = groups.assign(capitation_share=groups.group_id.map(sums.capitation / sums.sum(axis=1)))
    groups = groups[groups.predicted_pmpm.notna()]
    spans = read_table(book.folder / "dump", "eligibility", ["person_id", "group_id", "plan", "subscriber_relation"])
    spans = spans.drop_duplicates(["person_id", "group_id"], keep="last").rename(columns={"person_id": "member_id"})
    members = pd.read_parquet(work / "quotes" / "members.parquet")[["member_id", "group_id", "predicted_pmpm"]]
    members = members.merge(matrices.streamed("quote").rows[["member_id", "group_id", "age"]]).merge(spans)
    members = members[members.group_id.isin(groups.group_id)]
    return members.assign(subscriber=members.subscriber_relation == "self"), groups


def _later_lines(book: Book, truth: pd.DataFrame) -> pd.DataFrame:
    """Generate the same book as it is sent once the quoted year has run out, and read that year's lines."""
    later = book.folder / "later"
    if not (later / "groups.csv").exists():
        shutil.rmtree(later, ignore_errors=True)
        cut = {"served_to": date(_YEAR, 12, 31)}
        write_book(later, book.members, book.seed, as_of=_RUN_OUT_TO, months=_MONTHS_TO_THEN, cut=cut)
    lines = year_of_lines(later, _YEAR)
    lines = lines[lines.group_id.isin(truth.index)]
    if abs(lines.allowed.sum() / truth.actual_allowed.sum() - 1) > 1e-4:
        raise SystemExit(f"{later} does not add up to the book's truth. Remove {book.folder}, and run again.")
    return lines


def compare(book: Book, costs: CostDistribution) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Set a book's plan values and its stop-loss beside what happened, by group, for the member months that it had."""
    enrolled, groups = _quoted(book)
    truth = pd.read_csv(book.folder / "truth" / "group_months.csv")
    truth = truth[truth.month.str.startswith(str(_YEAR)) & truth.group_id.isin(enrolled.group_id)]
    truth = truth.groupby("group_id").sum(numeric_only=True).query("member_months > 0")
    lines, months = _later_lines(book, truth), truth.member_months
    projected = project_costs(costs, enrolled[enrolled.group_id.isin(truth.index)], groups, 12)
    plan = enrolled.plan[enrolled.group_id.isin(truth.index)]

    def total(dollars: pd.Series, rows: pd.DataFrame = lines) -> pd.Series:
        return dollars.groupby(rows.group_id).sum().reindex(truth.index, fill_value=0)

    terms = {title: {name: Plan(name, *each) for name, each in plans.items()} for title, plans in designs().items()}
    paid = {title: adjudicate(lines, plans) for title, plans in designs().items()} | {_GENERATOR: lines.paid}
    values = []
    for title, actual in paid.items():
        valued = projected.by_plan(terms.get(title, terms[_COPAYS]), plan, 1.0, plan).set_index("group_id")
        expected = {"price": valued.allowed_pmpm * months, "expected": valued.paid_pmpm * months, "plan": valued.key}
        values.append(
            pd.DataFrame({"design": title, "allowed": total(lines.allowed), "actual": total(actual)} | expected)
        )

    claims = lines.assign(paid=paid[_PLAIN])[lines.kind != CAPITATION]
    people = claims.groupby(["person", "group_id"]).paid.sum().reset_index()
    covers = projected.stop_loss(terms[_PLAIN], plan, 1.0, _DEDUCTIBLES, _AGGREGATE).set_index("group_id")
    priced, layers = groups.set_index("group_id").loc[truth.index], []
    grown = months / (12 * priced.priced_members)
    for deductible, cover in covers.groupby("deductible"):
        excess = total((people.paid - deductible).clip(lower=0), people)
        over = total(paid[_PLAIN]) - excess - cover.aggregate_attachment * grown
        figures = {
            "deductible": deductible,
            "months": months,
            "price": priced.predicted_pmpm * months,
            "expected": cover.excess_pmpm * months,
            "actual": excess,
            "expected_claimants": cover.claimants * grown,
            "claimants": total(people.paid > deductible, people),
            "expected_breaches": cover.aggregate_chance,
            "breaches": over > 0,
            "expected_aggregate": cover.aggregate_pmpm * months,
            "aggregate": over.clip(lower=0),
        }
        layers.append(pd.DataFrame(figures))
    return pd.concat(values).assign(seed=book.seed), pd.concat(layers).assign(seed=book.seed)


def _resampled(groups: pd.DataFrame) -> pd.DataFrame:
    """Add up the groups' columns: first as they are, and then in each of many draws of them with replacement."""
    draws = np.random.default_rng(0).multinomial(len(groups), np.full(len(groups), 1 / len(groups)), _RESAMPLES)
    return pd.DataFrame(np.vstack([np.ones(len(groups)), draws]) @ groups.to_numpy(float), columns=groups.columns)


def _estimate(values: pd.Series) -> dict[str, float]:
    return {"value": values.iloc[0], "error": values.iloc[1:].std()}


def score_values(groups: pd.DataFrame) -> dict[str, Any]:
    sums = _resampled(groups[["price", "expected", "allowed", "actual"]])
    expected, actual = sums.expected / sums.price, sums.actual / sums.allowed
    return {"expected": expected[0], "actual": actual[0], "gap": _estimate(expected - actual)}


def score_layer(groups: pd.DataFrame) -> dict[str, Any]:
    """Score one deductible. The flat charges are given hindsight: each adds up to its book's actual excess."""
    books = groups.groupby("seed")[["months", "price", "actual"]].transform("sum")
    charges = {
        "ours": groups.expected,
        "flat": groups.months * books.actual / books.months,
        "share_of_price": groups.price * books.actual / books.price,
    }
    errors = {f"{name}_squared": (each - groups.actual) ** 2 / groups.months for name, each in charges.items()}
    errors |= {f"{name}_absolute": (each - groups.actual).abs() for name, each in charges.items()}
    sums = _resampled(groups.assign(**errors))
    return {
        "excess": _estimate(sums.expected / sums.actual - 1),
        "claimants": _estimate(sums.expected_claimants / sums.claimants - 1),
        **{
            f"{kind}_error_against_{rival}": _estimate(sums[f"ours_{kind}"] / sums[f"{rival}_{kind}"] - 1)
            for kind in ("squared", "absolute")
            for rival in ("flat", "share_of_price")
        },
        "expected_breaches": sums.expected_breaches[0],
        "breaches": sums.breaches[0],
        "aggregate": _estimate(sums.expected_aggregate / sums["aggregate"] - 1),
    }


def scored(values: pd.DataFrame, layers: pd.DataFrame) -> dict[str, Any]:
    plain = values[values.design == _PLAIN]
    return {
        "groups": len(plain),
        "level": plain.price.sum() / plain.allowed.sum() - 1,
        "designs": {title: score_values(rows) for title, rows in values.groupby("design", sort=False)},
        "plans": {name: score_values(rows) for name, rows in plain.groupby("plan")},
        "deductibles": {f"${each:,.0f}": score_layer(rows) for each, rows in layers.groupby("deductible")},
    }


def check_on_meps(costs: CostDistribution, data_folder: Path, work: Path) -> dict[str, Any] | None:
    """Check a distribution that was fitted on one panel against the next panel's second year."""
    actual = read_panel(data_folder, QUOTED).second_year_cost()
    members = pd.read_parquet(work / "quotes" / "members.parquet")[["member_id", "group_id", "predicted_pmpm"]]
    people = members.merge(pd.read_parquet(work / "quotes" / "groups.parquet").drop(columns="predicted_pmpm"))
    people, growth = (each := people.set_index("member_id").loc[actual.index]), each.member_scale * each.drift
    people = people.assign(predicted_pmpm=people.predicted_pmpm / growth, shown=growth, claims=actual)
    return check_distribution(costs, people.assign(months=12.0, exposure=12.0, capitation=0.0), 12)


def show(results: dict[str, Any]) -> None:
    def within(figure: dict[str, float], form: str = ".1%") -> str:
        return f"{figure['value']:+{form}} ± {figure['error']:{form}}"

    books = results["books"]
    rows = [
        [seed, title, f"{each['expected']:.2%}", f"{each['actual']:.2%}", within(each["gap"], ".2%")]
        for seed, book in books.items()
        for title, each in (book["designs"] | (book["plans"] if seed == "all" else {})).items()
    ]
    show_table("Paid over allowed (± a standard error)", ["Seed", "Terms", "Expected", "Adjudicated", "Gap"], rows)
    layers = [(seed, name, each) for seed, book in books.items() for name, each in book["deductibles"].items()]
    shown = {
        "Specific cover: expected against actual": {"excess": "Excess", "claimants": "Claimants"},
        "The error of groups' excess, against a charge that is flat or a share of the price": {
            "squared_error_against_flat": "Squared, flat",
            "absolute_error_against_flat": "Absolute, flat",
            "squared_error_against_share_of_price": "Squared, share",
        },
    }
    for title, columns in shown.items():
        rows = [[seed, name, *(within(each[key]) for key in columns)] for seed, name, each in layers]
        show_table(title, ["Seed", "Deductible", *columns.values()], rows)
    rows = [
        [seed, name, f"{each['expected_breaches']:.0f}", f"{each['breaches']:.0f}", within(each["aggregate"])]
        for seed, name, each in layers
    ]
    header = ["Seed", "Deductible", "Groups expected to pass", "Passed", "Expected cost against actual"]
    show_table(f"Aggregate cover at {_AGGREGATE:.0%}", header, rows)
    if results.get("meps"):
        table = tail_table(results["meps"]["tail"])
        show_table(f"MEPS panel {QUOTED}'s second year: {results['meps']['people']:,} people", table.header, table.rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.premiums", description=__doc__)
    parser.add_argument("--members", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103, 104], help="development never saw 104")
    parser.add_argument("--folder", type=Path, default=Path("bench"), help="for the books and premiums.json")
    parser.add_argument("--reuse", action="store_true", help="score the models and quotes that are in the folder")
    given = parser.parse_args()
    folder, public = given.folder.resolve(), os.environ.get("CLAIMSMITH_PUBLIC_DATA")
    books, results = [Book(folder, given.members, seed) for seed in given.seeds], dict[str, Any]()
    with redirect_stdout(sys.stderr):
        if not given.reuse:
            with spark_session() as spark:
                for book in books:
                    book.build(spark)
                    book.quoted(spark)
                if public:
                    meps.measure(spark, Path(public) / "meps", folder / "meps")
        compared = {str(book.seed): compare(book, distribution_of(book.conf)) for book in books}
        values, layers = map(pd.concat, zip(*compared.values(), strict=True))
        results["books"] = {seed: scored(*each) for seed, each in (compared | {"all": (values, layers)}).items()}
        if public:
            costs = distribution_of(folder / "meps" / "claimsmith.yaml")
            results["meps"] = check_on_meps(costs, Path(public) / "meps", folder / "meps" / "work")
        else:
            warn("MEPS is left out. Set CLAIMSMITH_PUBLIC_DATA to the folder that holds meps/.")
    (folder / "premiums.json").write_text(json.dumps(results, indent=2) + "\n")
    show(results)


if __name__ == "__main__":
    main()

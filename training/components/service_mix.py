"""How much of a year's cost is office visits and drugs, and at what prices, which is what copays depend on."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse

from features.families.price import RELATIVE_FEES
from runtime.arrays import Floats

_YEAR = "12m"
_BANDS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.96, 0.99)
_LEAST_IN_BAND = 100
# People with the same cost differ widely in what it is for, so each band is cut by its drugs, and then by its visits.
_DRUG_PARTS, _OFFICE_PARTS = 4, 2
KINDS_OF_PEOPLE = _DRUG_PARTS * _OFFICE_PARTS


@dataclass(frozen=True)
class Service:
    """The use of one service, with a row for each band of cost and a column for each of some equally common people."""

    share: list[list[float]]
    """Its share of their cost."""
    price: list[list[float]]
    """The mean dollars of one visit or fill."""


@dataclass(frozen=True)
class ServiceMix:
    """The use of office visits and drugs by a year's cost. A service is None if the features do not count it."""

    costs: list[float]
    """The mean cost of each band."""
    office: Service | None
    drugs: Service | None


def service_weights(names: list[str]) -> pd.DataFrame:
    """Give the weights that add up columns of the matrix to each quantity that the mix needs, indexed by column."""
    features = pd.Series(names)
    established = {f"count/{code}/{_YEAR}": fee for code, fee in RELATIVE_FEES.items()}
    weights = pd.DataFrame(
        {
            "total": features == f"cost/total/{_YEAR}",
            "capitation": features == f"cost/capitation/{_YEAR}",
            "drugs": features == f"cost/pharmacy/{_YEAR}",
            "fills": features.str.fullmatch(f"count/NDCPRODUCT/.*/{_YEAR}"),
            "visits": features == f"count/CPTSECTION/visit_office/{_YEAR}",
            "established": features.isin(established),
            "relative_fees": features.map(established).fillna(0),
            "fee": features == f"price/office_visit/{_YEAR}",
        }
    ).astype(float)
    return weights[weights.any(axis=1)]


def fit_mix(values: sparse.csr_matrix, weights: pd.DataFrame, growth: float, drugs_ahead: float) -> ServiceMix | None:
    """Describe the members' last year, from the columns that `weights` names. `growth` multiplies its prices.

    Drugs are paid sooner than other claims, so their share of a recent year is too high, by the factor `drugs_ahead`.
    """
    values = values.astype(np.float64)
    # The count family stores ln(1 + days).
    logged = weights[["fills", "visits", "established"]].any(axis=1).to_numpy()[values.indices]
    values.data[logged] = np.expm1(values.data[logged])
    people = pd.DataFrame(values @ weights.to_numpy(), columns=weights.columns).clip(lower=0)
    people = people.assign(cost=people.total - people.capitation).query("cost >= 1")
    if len(people) < _LEAST_IN_BAND:
        return None
    fee = people.fee.where(people.fee > 0, people.fee[people.fee > 0].mean())
    relative = (people.relative_fees / people.established).fillna(1)
    people["drugs"] = np.minimum(people.drugs, people.cost)
    people["office"] = np.minimum((people.visits * fee * relative).fillna(0), people.cost - people.drugs)
    counted = {"office": people.office.any(), "drugs": people.fills.any() or not people.drugs.any()}
    # A drug that is too rare for the vocabulary was still filled.
    people["fills"] = np.maximum(people.fills, people.drugs > 0)
    people[["drugs", "fills"]] /= drugs_ahead
    people["band"] = np.searchsorted(_edges(people.cost.to_numpy()), people.cost)
    people["by_drugs"] = _parts(people.drugs / people.cost, [people.band], _DRUG_PARTS)
    people["by_office"] = _parts(people.office / people.cost, [people.band, people.by_drugs], _OFFICE_PARTS)
    costs = people.groupby("band").cost.mean()
    cells = list(product(costs.index, range(_DRUG_PARTS), range(_OFFICE_PARTS)))
    sums = people.groupby(["band", "by_drugs", "by_office"]).sum().reindex(cells, fill_value=0)

    def service(name: str, uses: str) -> Service | None:
        share, price = sums[name] / sums.cost, growth * sums[name] / sums[uses].where(sums[name] > 0)
        tables = (each.fillna(0).to_numpy().reshape(len(costs), -1).round(4).tolist() for each in (share, price))
        return Service(*tables) if counted[name] else None

    return ServiceMix((growth * costs).round(2).tolist(), service("office", "visits"), service("drugs", "fills"))


def _edges(cost: Floats) -> Floats:
    """Give the costs between bands, with fewer bands where a small book would leave too few people in one."""
    ordered, edges, last = np.sort(cost), [], 0
    for share in _BANDS:
        edge = np.quantile(ordered, share)
        below = int(np.searchsorted(ordered, edge, "right"))
        if min(below - last, len(cost) - below) >= _LEAST_IN_BAND:
            edges.append(edge)
            last = below
    return np.array(edges)


def _parts(values: pd.Series, within: list[pd.Series], parts: int) -> pd.Series:
    grouped = values.groupby(within)
    return ((grouped.rank(method="first") - 1) * parts // grouped.transform("size")).astype(int)

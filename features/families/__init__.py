"""The families of features. To add one, write its file and list it here."""

from features.families import cost, count, coverage, demographic
from features.family import Family

FAMILIES: dict[str, Family] = {
    "count": count.FAMILY,
    "cost": cost.FAMILY,
    "coverage": coverage.FAMILY,
    "demographic": demographic.FAMILY,
}

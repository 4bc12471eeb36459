"""Each employer's account with the carrier: how it is funded, its employees, and its contracts by tier."""

from dataclasses import dataclass

import numpy as np

from synthetic.arrays import Ints, Mask, select, total_by
from synthetic.carrier import Ratings
from synthetic.people import CHILD, SPOUSE, SUBSCRIBER, Population
from synthetic.randomness import Purpose, Streams
from synthetic.timeline import DEFAULT_AS_OF, day_number

TIERS = ("employee", "employee_spouse", "employee_children", "family")
FUNDINGS = ("insured", "level_funded", "self_funded")
INSURED, LEVEL_FUNDED, SELF_FUNDED = range(3)
# The carrier's book is the part of the market that is underwritten, so few of its small employers are insured.
SMALL_EMPLOYEES = 100
SMALL_FUNDING_SHARES = (0.1, 0.7, 0.2)
LARGE_FUNDING_SHARES = (0.6, 0.1, 0.3)
# The share of employees who take the cover.
TAKE_UP = (0.6, 0.9)


@dataclass(frozen=True)
class Accounts:
    funding: Ints
    employees: Ints
    contracts: Ints  # a row a group and a column a tier
    members: Ints  # on the day that the contracts were counted

    @property
    def underwritten(self) -> Mask:
        """The groups that no state could count as small and insured."""
        return (self.funding != INSURED) | (self.employees > SMALL_EMPLOYEES)


def draw_accounts(streams: Streams, population: Population, ratings: Ratings, today: int) -> Accounts:
    """Draw each group's funding and employees, and count its contracts on its slice date or, before that, today."""
    rng, groups = streams.open(Purpose.ACCOUNTS), population.groups
    take_up, choice = rng.uniform(*TAKE_UP, len(groups)), rng.random(len(groups))
    # Counted on a fixed day, so that a group is funded in the same way in every snapshot.
    usual = _count(population, np.clip(day_number(DEFAULT_AS_OF), groups.start_day, groups.end_day))[0].sum(axis=1)
    employees = np.maximum(np.ceil(usual / take_up), 1).astype(np.int64)
    shares = np.where((employees <= SMALL_EMPLOYEES)[:, None], SMALL_FUNDING_SHARES, LARGE_FUNDING_SHARES)
    funding = (choice[:, None] > shares.cumsum(axis=1)[:, :-1]).sum(axis=1)
    contracts, members = _count(population, np.where(ratings.rated, ratings.slice_day, today))
    return Accounts(funding, np.maximum(employees, contracts.sum(axis=1)), contracts, members)


def _count(population: Population, days: Ints) -> tuple[Ints, Ints]:
    """Count each group's contracts by tier, and its members, on its day."""
    people, count = population.people, len(population.groups)
    spans = select(population.spans, population.spans.touch(days[population.spans.group], days[population.spans.group]))
    # People are in order of family, each with its employee first.
    family, relation = np.cumsum(people.relation == SUBSCRIBER)[spans.person], people.relation[spans.person]
    own = relation == SUBSCRIBER
    tier = np.isin(family[own], family[relation == SPOUSE]) + 2 * np.isin(family[own], family[relation == CHILD])
    contracts = np.bincount(spans.group[own] * len(TIERS) + tier, minlength=count * len(TIERS))
    return contracts.reshape(count, len(TIERS)), total_by(spans.group, np.ones(len(spans)), count).astype(np.int64)

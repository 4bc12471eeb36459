import numpy as np
import pytest

from synthetic.catalogue import Condition
from synthetic.health import Chains
from synthetic.people import People

COUNT = 20_000
JOINING_MONTH = 600
# Odds of one to four; a spell is on average six months mild, and then half the time two months severe.
ILLNESS = Condition(
    prevalence={0: 0.25},
    diagnoses="J45909",
    stages={
        "mild": {"months": 6, "then": {"severe": 0.5}, "care": {}},
        "severe": {"months": 2, "fixed": True, "care": {}},
    },
)
SETTLED_SHARES = [0.8, 0.2 * 6 / 7, 0.2 * 0.5 / 7, 0.2 * 0.5 / 7]


@pytest.fixture
def people():
    zeros, ones = np.zeros(COUNT, dtype=np.int64), np.ones(COUNT)
    return People(zeros, zeros, zeros, zeros, zeros, ones, ones, ones, zeros + JOINING_MONTH, zeros + 999)


def test_drawn_stages_start_and_stay_at_their_prevalence(people):
    chains, rng = Chains([ILLNESS]), np.random.default_rng(0)
    states = chains.all_healthy(COUNT)
    for month in range(JOINING_MONTH, JOINING_MONTH + 18):
        chains.draw_month(rng, states, people, month)
        assert np.bincount(states[:, 0]) / COUNT == pytest.approx(SETTLED_SHARES, abs=0.01)


def test_a_joiner_is_expected_at_the_prevalence(people):
    chances = np.zeros((COUNT, 4))
    for month in (JOINING_MONTH, JOINING_MONTH + 1):
        Chains([ILLNESS]).carry_month(chances, people, month)
        assert chances[0] == pytest.approx(SETTLED_SHARES)


def test_a_known_stage_is_carried_forward_by_its_chances(people):
    chances = np.tile([0.0, 1, 0, 0], (COUNT, 1))
    Chains([ILLNESS]).carry_month(chances, people, JOINING_MONTH + 1)
    assert chances[0] == pytest.approx([1 / 12, 5 / 6, 1 / 12, 0])

import math

import pyarrow.parquet as pq
import pytest
from scipy import sparse

from benchmarks.agreement import Disagreement, require_same_counts, require_same_records, require_same_shared_counts
from benchmarks.counting import Counts
from tests.dumps import claim, load, span


def counts(names, *rows):
    return Counts(list(names), sparse.csr_matrix([[math.log1p(days) for days in row] for row in rows]))


def stored(folder, *claims):
    folder.mkdir()
    pq.write_table(load(eligibility=[span("a"), span("b")], medical_claim=claims).records, folder / "part.parquet")
    return folder


def test_equal_counts_agree():
    assert require_same_counts("rival", counts("ab", [1, 0], [2, 700]), counts("ab", [1, 0], [2, 700])) == 3


@pytest.mark.parametrize(
    "theirs",
    [
        counts("ab", [1, 0], [2, 701]),
        counts("ab", [1, 1], [2, 700]),
        counts("ab", [0, 0], [2, 700]),
        counts("ab", [math.nan, 0], [2, 700]),
        counts("ab", [2, 700], [1, 0]),
        counts("ac", [1, 0], [2, 700]),
    ],
)
def test_any_other_value_or_feature_is_a_disagreement(theirs):
    with pytest.raises(Disagreement, match="rival"):
        require_same_counts("rival", counts("ab", [1, 0], [2, 700]), theirs)


def test_catalogue_is_compared_on_the_columns_it_shares_and_must_share_some():
    assert require_same_shared_counts("full", counts("bc", [1, 2]), counts("ab", [9, 1])) == 1
    with pytest.raises(Disagreement, match="no counts"):
        require_same_shared_counts("full", counts("c", [1]), counts("a", [1]))


@pytest.mark.parametrize("change", [{"allowed": 100.01}, {"person": "b"}, {"hcpcs_code": "99214"}])
def test_claim_with_another_amount_owner_or_code_is_a_disagreement(tmp_path, change):
    ours = stored(tmp_path / "ours", claim(hcpcs_code="99213"))
    assert require_same_records(ours, stored(tmp_path / "same", claim(hcpcs_code="99213"))) == 3
    with pytest.raises(Disagreement, match="claims"):
        require_same_records(ours, stored(tmp_path / "other", claim(**{"hcpcs_code": "99213", **change})))

"""Tableaux as other libraries lay them out, and typos that their nodes reveal."""

import json

import pytest

from condot.errors import InputError
from condot.symbolic.tableau.reading import as_tableau

LOWER = [["1/2"], ["0", "1/2"], ["0", "0", "1"]]
TYPO = [["1/2"], ["0", "1/3"], ["0", "0", "1"]]
WEIGHTS = ["1/6", "1/3", "1/3", "1/6"]
NODES = ["0", "1/2", "1/2", "1"]


@pytest.mark.parametrize("first_row", [[], [[]]])
@pytest.mark.parametrize("nodes", [{}, {"c": NODES}, {"c": NODES[1:]}])
def test_the_empty_first_row_and_the_first_node_may_be_left_out(tmp_path, first_row, nodes):
    path = tmp_path / "method.json"
    path.write_text(json.dumps({"A": first_row + LOWER, "b": WEIGHTS, **nodes}))
    read, rk4 = as_tableau(path), as_tableau("rk4")
    assert (read.a, read.b, read.c) == (rk4.a, rk4.b, rk4.c)


@pytest.mark.parametrize(
    "matrix",
    [
        [[], ["1/2"], ["0", "1/2"]],
        [["0"], ["1/2", "0"], ["0", "1/2", "0"]],
        [["0", "0", "0", "0"], ["1/2", "0", "0", "0"], ["0", "1/2", "0", "0"]],
        [["1/2"], ["0", "0", "1"]],
    ],
)
def test_any_other_missing_row_is_refused(matrix):
    with pytest.raises(InputError, match="A needs 4 rows"):
        as_tableau({"A": matrix, "b": WEIGHTS})


@pytest.mark.parametrize(
    ("matrix", "nodes", "message"),
    [
        ([[], *TYPO], NODES, "stage 3 A[2] sums to 1/3, and c[2] is 1/2"),
        (TYPO, NODES[1:], "stage 3 A[1] sums to 1/3, and c[1] is 1/2"),
        (TYPO, NODES, "stage 3 A[1] sums to 1/3, and c[2] is 1/2"),
        (LOWER, ["1", *NODES[1:]], "the empty first row sums to 0, and c[0] is 1"),
        (LOWER, NODES[:2], "c needs 4 entries"),
    ],
)
def test_nodes_that_disagree_name_the_row_and_are_not_to_be_left_out(matrix, nodes, message):
    with pytest.raises(InputError) as refusal:
        as_tableau({"A": matrix, "b": WEIGHTS, "c": nodes})
    assert message in str(refusal.value)
    assert "leave" not in str(refusal.value)

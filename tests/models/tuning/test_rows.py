import numpy as np
import pytest

from condot.models.tuning.rows import Rows


def rows_of(batch):
    return Rows(batch)


@pytest.mark.parametrize("count", [2, 3, 7, 64])
def test_every_row_is_fitted_or_held_out(count):
    rows = rows_of(np.ones((count, 3)))
    assert sorted([*rows.fitted, *rows.held_out]) == list(range(count))
    assert len(rows.held_out) == max(1, count // 4)


def test_cyclic_labels_are_on_both_sides():
    rows = rows_of(np.ones((64, 3)))
    assert set(rows.held_out % 4) == set(rows.fitted % 4) == {0, 1, 2, 3}


@pytest.mark.parametrize("entry", [0, 2500, 4999])
def test_folding_loses_no_entry(entry):
    batch = np.zeros((4, 5000))
    batch[:, entry] = 2
    sketch = rows_of(batch).sketch(batch)
    assert (len(sketch), sketch @ sketch) == (3 * 1024, 3 * 4)


def test_folding_keeps_the_norm_of_a_smooth_batch():
    batch = np.ones((4, 20_000))
    sketch = rows_of(batch).sketch(batch)
    assert sketch @ sketch == pytest.approx(3 * 20_000, rel=0.15)

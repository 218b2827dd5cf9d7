"""The whole document takes seconds, so the tests share one."""

import pytest

import condot
from condot.symbolic.checking.equality import are_equal


@pytest.fixture(scope="session")
def checked_equalities():
    """(left, right, meanings) for each equality in `document`, once that is made."""
    return []


@pytest.fixture(scope="session")
def document(checked_equalities):
    def recording(*arguments):
        checked_equalities.append(arguments)
        return are_equal(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("condot.symbolic.typeset.page.are_equal", recording)
        return condot.derive(distinct=2)

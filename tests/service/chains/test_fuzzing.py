from collections import Counter

import pytest

from tests.service.chains.fuzzing import check


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
def test_a_damaged_file_is_refused_or_gives_usable_quotes():
    outcomes = Counter(map(check, range(400)))
    assert min(outcomes["read"], outcomes["refused"]) > 80  # the damage is neither too mild nor too harsh

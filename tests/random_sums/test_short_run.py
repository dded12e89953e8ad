"""A short run of the random single sums. `tests.random_sums.check` does a long one."""

import pytest

from tests.random_sums.check import check
from tests.random_sums.grammar import random_case
from tests.stress import STRESS


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(2000, 2150 if STRESS else 2030))
def test_a_random_sum_has_its_literal_value(seed):
    case = random_case(seed)
    refusal = check(case)
    assert refusal is None or case.family == "root"

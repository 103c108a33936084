import pytest

import qcg_hw


@pytest.mark.parametrize(("size", "method"), [(4, "swap"), (4, "moments"), (8, "moments")])
def test_the_plan_is_within_a_factor_of_two_of_the_run(size, method):
    plan = qcg_hw.plan(f"poisson:{size}", "point", method=method, seed=1)
    solution = qcg_hw.solve(f"poisson:{size}", "point", method=method, seed=1)
    assert 0.5 < solution.shots / plan.shots < 2
    assert 0.5 < solution.qpu_seconds / plan.qpu_seconds < 2

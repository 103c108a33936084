from statistics import median

import pytest

import qcg_hw


@pytest.mark.slow
@pytest.mark.parametrize(("size", "method"), [(4, "swap"), (4, "moments"), (8, "moments")])
def test_the_plan_is_within_a_factor_of_two_of_the_median_run(size, method):
    plan = qcg_hw.plan(f"poisson:{size}", "point", method=method, seed=1)
    runs = [
        qcg_hw.solve(
            f"poisson:{size}", "point", method=method, encoding=plan.encoding, force=True, seed=seed
        )
        for seed in range(3)
    ]
    assert 0.5 < median(run.shots for run in runs) / plan.shots < 2
    assert 0.5 < median(run.qpu_seconds for run in runs) / plan.qpu_seconds < 2

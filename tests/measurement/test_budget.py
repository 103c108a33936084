import pytest

from qcg_hw.backends.device import Device
from qcg_hw.measurement.budget import Bills, Budget


def test_without_a_target_only_shots_count():
    budget = Budget(1000, max_seconds=1.0)
    budget.price_for(Device("ideal", simulated=True))
    budget.charge("moment", 300)
    assert (budget.affordable(jobs=50), budget.job_shots, budget.shot_seconds) == (700, 0, 0)


def test_each_job_costs_its_overhead_in_shots():
    budget = Budget(10**9, 100.0, estimated_shot_seconds=1e-3)
    assert budget.job_shots == 2000
    assert budget.affordable(1) - budget.affordable(3) == pytest.approx(4000, abs=1)
    assert budget.affordable(100) == 0


def test_before_any_bill_it_allows_for_half_as_much_again():
    assert Bills.unseen().cautious == pytest.approx(1.5)


def test_a_bill_of_nothing_but_overhead_says_little_about_shots():
    bills = Bills.unseen()
    bills.learn(2.0, 0.1, billed=2.0)
    assert bills.cautious[1] > 1.4


@pytest.mark.parametrize("factor", [0.5, 0.8, 1.5, 3.0])
def test_bills_give_the_cost_of_a_shot(factor):
    bills = Bills.unseen()
    for seconds in (5.0, 40.0):
        bills.learn(2.0, seconds, billed=round(factor * (2 + seconds)))
    assert factor < bills.cautious[1] < 1.15 * factor

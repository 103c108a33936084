from dataclasses import replace

import numpy as np
import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult

from qcg_hw.backends import jobs, sampler
from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Task, counts_by_copy
from qcg_hw.backends.fakes import fake_backend
from qcg_hw.errors import BackendError
from tests.backends.runs import flip, pair


def tasks_for(wishes):
    program = pair()
    return [Task(program, (0.0,), int(shots)) for shots in wishes]


def given(packed, count):
    shots = np.zeros(count, dtype=int)
    for job in packed:
        for index, rows in job.rows:
            shots[index] += rows * job.shots
    return shots


@pytest.mark.parametrize("twirls", [1, 16])
@pytest.mark.parametrize("limit", [5000, jobs.MAX_EXECUTIONS])
def test_packing_serves_every_task_and_never_passes_the_total(twirls, limit):
    rng = np.random.default_rng(5)
    for _ in range(100):
        wishes = (10 ** rng.uniform(0, rng.uniform(0, 5), rng.integers(1, 9))).astype(int)
        packed = jobs.pack(tasks_for(wishes), twirls=twirls, max_executions=limit)
        shots = given(packed, len(wishes))
        assert shots.min() >= 1
        assert 0.5 * wishes.sum() <= shots.sum() <= wishes.sum()
        assert all(job.executions <= limit for job in packed)
        assert all(job.shots % job.randomizations == 0 for job in packed)


def test_unequal_wishes_are_met_in_proportion():
    wishes = [10_000, 30_000, 60_000]
    [job] = jobs.pack(tasks_for(wishes))
    assert given([job], 3) == pytest.approx(wishes, rel=0.15)


@pytest.mark.parametrize("shots", [1, 15, 31, 47, 1000])
def test_twirling_rounds_away_under_a_tenth(shots):
    [job] = jobs.pack(tasks_for([shots]), twirls=16)
    assert 0.9 * shots < job.executions <= shots


def test_no_tasks_need_no_job():
    assert jobs.pack([]) == []


def test_the_instruction_limit_splits_a_call(monkeypatch):
    # The busiest qubit has init (50), two sx (4), an rz (1), a cx (5) and a measurement (10).
    tasks = tasks_for([4096] * 4)
    assert jobs.weigh(*jobs.pack(tasks, twirls=16), tasks).instructions == 4 * 16 * 70
    monkeypatch.setattr(jobs, "MAX_INSTRUCTIONS", 2 * 16 * 70)
    assert len(jobs.pack(tasks, twirls=16)) == 4, "two would fit, but with no margin"


@pytest.mark.parametrize(("shots", "twirls"), [(1, 1), (48, 2), (1000, 8), (10**6, 16)])
def test_few_shots_get_few_twirls(shots, twirls):
    [job] = jobs.pack(tasks_for([shots]), twirls=16)
    assert job.randomizations == twirls


def test_halves_hold_every_row_once():
    tasks = tasks_for([1000, 3000, 6000])
    [job] = jobs.pack(tasks)
    halves = jobs.halves(job, tasks)
    assert list(given(halves, 3)) == list(given([job], 3))
    assert abs(halves[0].executions - halves[1].executions) <= job.shots
    assert jobs.halves(jobs.Job(10, ((0, 1),)), tasks) == []


def test_tasks_that_share_a_circuit_get_their_own_rows_back():
    shots = np.repeat([False, True], [2 * 2, 3 * 2])[:, None, None] * np.ones((1, 5, 1), bool)
    result = PrimitiveResult([SamplerPubResult(DataBin(c=BitArray.from_bool_array(shots)))])
    job = jobs.Job(10, ((4, 2), (1, 3)), randomizations=2, sharing=(2,))
    assert sampler.unpack(job, result) == [{0: 20}, {1: 30}]


def test_the_time_limit_splits_a_call_on_a_slow_device():
    device = replace(Device.of(fake_backend("fake_casablanca"), simulated=True), rep_delay=4e-3)
    tasks = tasks_for([9_000_000])
    packed = jobs.pack_for(device, tasks, twirls=0)
    assert sum(job.executions for job in packed) == 9_000_000
    assert all(device.qpu_seconds(jobs.tasks_of(j, tasks)) < jobs.MAX_SECONDS for j in packed)


def test_a_circuit_without_parameters_can_be_swept():
    job = jobs.Job(10, ((0, 3),))
    [(circuit, values)] = sampler.Payload(job, [Task(flip(), (), 30)], None).pubs(job)
    assert (circuit.num_parameters, values.shape) == (1, (3, 1))
    assert flip().circuit.num_parameters == 0


@pytest.mark.parametrize("width", [1, 8, 9, 17, 70])
def test_unpacking_agrees_with_qiskit(width):
    bits = BitArray.from_bool_array(np.random.default_rng(width).random((3, 50, width)) < 0.1)
    result = PrimitiveResult([SamplerPubResult(DataBin(c=bits, shape=(3,)))])
    assert sampler.unpack(jobs.Job(50, ((0, 3),)), result) == [bits.get_int_counts()]


def test_a_short_result_is_refused():
    with pytest.raises(BackendError, match="0 results for 1 circuits"):
        sampler.unpack(jobs.Job(1, ((0, 1),)), PrimitiveResult([]))


def test_counts_of_several_jobs_add_up():
    packed = [jobs.Job(2, ((0, 1), (1, 1))), jobs.Job(2, ((1, 1),))]
    results = [[{0: 2}, {0: 1, 3: 1}], [{3: 2}]]
    assert sampler.gather(tasks_for([2, 4]), packed, results) == [{0: 2}, {0: 1, 3: 3}]


@pytest.mark.parametrize(("bits", "copies"), [(1, 130), (5, 21), (8, 3), (9, 9), (23, 3), (70, 2)])
def test_copies_are_counted_apart(bits, copies):
    shots = np.random.default_rng(bits).random((3, 50, bits * copies)) < 0.1
    register = BitArray.from_bool_array(shots)
    result = PrimitiveResult([SamplerPubResult(DataBin(c=register, shape=(3,)))])
    (counts,) = sampler.unpack(jobs.Job(50, ((0, 3),), copies=(copies,)), result)
    assert counts_by_copy(counts, bits, copies) == [
        register.slice_bits(range(k * bits, (k + 1) * bits)).get_int_counts() for k in range(copies)
    ]


def test_the_size_of_a_result_and_the_gates_of_all_copies_split_a_call(monkeypatch):
    one = pair()
    wide = Task(replace(one, patches=one.patches * 50), (0.0,), 9_000_000)
    packed = jobs.pack([wide])
    assert sum(job.executions for job in packed) == 9_000_000
    assert all(100 * job.executions <= jobs.MAX_RESULT_BITS for job in packed)
    assert packed[0].cut_to(5).copies == (50,)
    monkeypatch.setattr(jobs, "MAX_TWO_QUBIT_GATES", 140)
    assert [len(job.rows) for job in jobs.pack([replace(wide, shots=10)] * 3)] == [2, 1]

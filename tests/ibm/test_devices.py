"""Every snapshot of a current device that the client ships, as far as its first job."""

import pytest

import qcg_hw
from qcg_hw.backends.fakes import fake_backend, fake_device, fake_names, fake_specs
from tests.ibm.runs import B

pytestmark = pytest.mark.filterwarnings("ignore:Properties of fake_nighthawk")

# Eagle has 127 qubits, Heron 133 or 156, and Nighthawk 120.
CURRENT = [name for name in fake_names() if fake_specs(name).qubits >= 120]


def test_the_snapshots_are_of_all_three_families():
    families = {fake_backend(name).configuration().processor_type["family"] for name in CURRENT}
    assert families >= {"Eagle", "Heron", "Nighthawk"}


@pytest.mark.slow
@pytest.mark.parametrize("fake", [name for name in CURRENT if name != "fake_kyoto"])
def test_a_default_solve_reaches_its_first_job(ibm, fake):
    ibm.add_device("ibm_loopback", fake)
    ibm.fates = ["cancelled"]
    with pytest.raises(qcg_hw.BackendError, match="job-0 was cancelled"):
        qcg_hw.solve("poisson:2", B, backend="ibm_loopback", method="moments")
    [job] = ibm.jobs
    assert job.payload.items[0].circuit.num_clbits > 10, "copies cover the chip"


@pytest.mark.slow
def test_kyotos_snapshot_has_no_working_gate_and_is_refused_for_that(ibm):
    ibm.add_device("ibm_loopback", "fake_kyoto")
    with pytest.raises(qcg_hw.InputError, match="3 connected qubits, and ibm_loopback has 1"):
        qcg_hw.solve("poisson:2", B, backend="ibm_loopback", method="moments")
    assert {gate.error for gate in fake_backend("fake_kyoto").target["ecr"].values()} == {1}


def test_a_dead_rzz_leaves_its_coupling_alive():
    gates = fake_backend("fake_fez").properties().gates
    dead = {
        name: {tuple(g.qubits) for g in gates if g.gate == name and g.parameters[0].value == 1}
        for name in ("cz", "rzz")
    }
    couplings = fake_device("fake_fez").couplings
    assert dead["cz"] and dead["cz"].isdisjoint(couplings)
    assert len(dead["rzz"] & couplings.keys()) > 40


@pytest.mark.slow
def test_a_pause_that_ibm_would_fail_is_refused_on_a_device_and_noted_on_its_fake(ibm):
    ibm.add_device("ibm_loopback", "fake_fez")
    with pytest.raises(qcg_hw.InputError, match="allows 2e-05 to"):
        qcg_hw.plan("poisson:2", B, backend="ibm_loopback", rep_delay=1e-5)
    plan = qcg_hw.plan("poisson:2", B, backend="fake_fez", rep_delay=1e-5, method="moments")
    assert "may refuse a --rep-delay" in plan.notices[0]

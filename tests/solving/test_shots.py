import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

import qcg_hw
from qcg_hw.solving.schedule import fill_up, vector_shares


@pytest.mark.parametrize("seed", range(20))
def test_no_other_split_of_the_budget_gives_a_smaller_error(seed):
    rng = np.random.default_rng(seed)
    cost, spent = rng.lognormal(size=6), rng.integers(1, 3000, 6)
    more = fill_up(np.sqrt(cost) / np.sqrt(cost).sum(), spent, 10_000)
    assert more.min() >= 0
    assert 9990 <= more.sum() <= 10_000
    others = 10_000 * rng.dirichlet(np.ones(6), 200)
    assert np.sum(cost / (spent + more)) <= 1.002 * np.sum(cost / (spent + others), axis=1).min()


@pytest.mark.parametrize("seed", range(10))
def test_every_vector_gets_shots_at_a_bounded_loss(seed):
    rng = np.random.default_rng(seed)
    coefficients, variance = rng.normal(size=5) ** 3, rng.lognormal(size=7)
    shares = vector_shares(coefficients, variance)
    assert shares.sum() == pytest.approx(1)
    assert shares.min() >= 0.04
    least = np.sum(np.abs(coefficients) * np.sqrt(variance[:5])) ** 2
    assert least <= np.sum(coefficients**2 * variance[:5] / shares[:5]) <= least / 0.7


@pytest.mark.parametrize(
    ("size", "rhs", "shots"),
    [(4, "point", 8e8), (4, "uniform", 4e9), (16, "point", 2e15), (16, "uniform", 9e17)],
)
def test_the_papers_rule(size, rhs, shots):
    solution = qcg_hw.solve(
        f"poisson:{size}", rhs, backend="exact", method="moments", encoding="poisson", eps=0.1
    )
    assert solution.paper_shots == pytest.approx(shots, rel=0.25)


@pytest.mark.slow
def test_swap_tests_get_more_shots_where_the_maxima_are_larger():
    history = qcg_hw.solve(
        "poisson:8", "point", backend="ideal", method="swap", max_shots=1e8, rtol=0.01, seed=0
    ).history
    # An iteration's two tests measure ⟨p|Ap⟩ and ⟨r|r⟩, which CG needs relative to the last ⟨r|r⟩.
    before = [1.0, *(one.rr for one in history)]
    needs = [
        (one.p_max * one.ap_max + one.r_max**2) / rr
        for one, rr in zip(history[:3], before, strict=False)
    ]
    assert needs[2] > 1.5 * needs[0]
    assert history[2].shots > 1.5 * history[0].shots
    assert np.argsort(needs).tolist() == np.argsort([one.shots for one in history[:3]]).tolist()


@pytest.mark.slow
def test_m3_cuts_the_bias_of_an_inner_product_fivefold():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error([[0.9, 0.1], [0.15, 0.85]])
    backend = AerSimulator(noise_model=noise)
    firsts = [
        qcg_hw.solve(
            "poisson:2",
            [1, -1],
            backend=backend,
            method="moments",
            encoding="poisson",
            mitigation="m3",
            rtol=1e-6,
            max_shots=4e5,
            force=True,
            max_iterations=1,
            seed=seed,
        ).history[0]
        for seed in range(3)
    ]
    true = 3 / 4
    raw, mitigated = (
        abs(np.mean([getattr(it, name) for it in firsts]) - true) for name in ("pap_raw", "pap")
    )
    assert 5 * mitigated < raw

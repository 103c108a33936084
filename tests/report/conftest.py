from dataclasses import replace

import numpy as np
import pytest

import qcg_hw


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A real run with a directory, which tests must leave as it is."""
    folder = tmp_path_factory.mktemp("report") / "run"
    options = {"backend": "ideal", "method": "moments", "max_shots": 765_432}
    return qcg_hw.solve("poisson:4", "point", seed=1, run_dir=folder, **options)


@pytest.fixture(scope="session")
def noisy(finished):
    """A made-up noisy result whose numbers all differ, so that no mix-up of fields can pass."""
    rng = np.random.default_rng(7)
    names = "r_max p_max ap_max x_max residual rr rr_std rr_raw pap pap_std pap_raw"
    history = tuple(
        replace(
            finished.history[0],
            iteration=k,
            shots=1000 * k + 17,
            **{name: rng.uniform(0.1, 3) for name in names.split()},
        )
        for k in (1, 2, 3)
    )
    return replace(
        finished,
        x=np.array([1.0, -2.0, 4.0, 2.0]),
        x_std=np.array([0.1, 0.2, 0.3, 0.4]),
        norm=qcg_hw.Quantity(5.0, 0.1),
        bias=0.06,
        residual=0.07,
        target=0.09,
        history=history,
        backend="fake_test",
        mitigation="full",
        layout=qcg_hw.Layout((1, 3, 4), ((1, 3), (3, 4)), ((0, 1), (1, 2), (1, 3), (3, 4))),
        run_dir=None,
    )

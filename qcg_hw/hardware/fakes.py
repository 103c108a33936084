"""IBM's fake backends, by name."""

import difflib
import re
from functools import cache

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import fake_provider

from qcg_hw.errors import InputError


@cache
def _classes() -> dict[str, type]:
    classes = (getattr(fake_provider, n) for n in dir(fake_provider) if re.match("Fake[A-Z]", n))
    return {c.backend_name: c for c in classes if getattr(c, "backend_name", None)}


def fake_names() -> list[str]:
    """The names of all fakes, such as `fake_boston`."""
    return sorted(_classes())


@cache
def fake_backend(name: str) -> BackendV2:
    """Load the fake of this name."""
    if name not in _classes():
        close = difflib.get_close_matches(name, [*fake_names(), "exact", "ideal", "least_busy"], 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"Unknown backend {name!r}.{hint} Use 'exact', 'ideal', 'least_busy', a device "
            "'ibm_NAME' or a fake 'fake_NAME'; `qcg-hw backends` lists them."
        )
    return _classes()[name]()

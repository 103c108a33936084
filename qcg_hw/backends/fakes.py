"""Looks up IBM's fake backends, and the rough devices that are made from them, by name.

A rough device, `rough_NAME`, is `fake_NAME` with the faults added that a real device has and its
fake lacks, such as coherent errors and drift.
"""

import difflib
import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import fake_provider

from qcg_hw.backends.device import Device
from qcg_hw.backends.target import Specs
from qcg_hw.errors import InputError

DEFAULT_FAKE = "fake_boston"

_FAKE, _ROUGH = "fake_", "rough_"


@cache
def _classes() -> dict[str, Any]:
    classes = (getattr(fake_provider, n) for n in dir(fake_provider) if re.match("Fake[A-Z]", n))
    return {c.backend_name: c for c in classes if getattr(c, "backend_name", None)}


def fake_names() -> list[str]:
    """The names of all fakes, such as `fake_boston`."""
    return sorted(_classes())


def simulated_names() -> list[str]:
    """The names of all fakes, and then of all rough devices, such as `rough_boston`."""
    return [*fake_names(), *(_ROUGH + name.removeprefix(_FAKE) for name in fake_names())]


def is_rough(backend: str | BackendV2) -> bool:
    """Tell whether a backend is a fake with the faults, and the defaults, of a real device."""
    return isinstance(backend, str) and backend.startswith(_ROUGH)


def fake_backend(name: str) -> BackendV2:
    """Load the fake of this name, or the one that a rough device is made from."""
    return _load(_class_of(name))


@cache
def fake_device(name: str) -> Device:
    """What a fake publishes. A rough device publishes the same, under its own name."""
    if (fake := _class_of(name).backend_name) != name:
        return replace(fake_device(fake), name=name)
    return Device.of(fake_backend(name), simulated=True)


def fake_properties(name: str) -> dict[str, Any]:
    """The properties of a fake or a rough device, as IBM's JSON."""
    fake = _class_of(name)
    return json.loads(Path(fake.dirname, fake.props_filename).read_bytes())


@cache
def fake_specs(name: str) -> Specs:
    """Read the size and median errors of a fake or a rough device, without loading it."""
    fake = _class_of(name)
    if fake.backend_name != name:
        return fake_specs(fake.backend_name)
    configuration = json.loads(Path(fake.dirname, fake.conf_filename).read_bytes())
    return Specs.read(configuration, fake_properties(name))


@cache
def _load(fake: Any) -> BackendV2:
    return fake()


def _class_of(name: str) -> Any:
    fake = _FAKE + name.removeprefix(_ROUGH) if is_rough(name) else name
    if fake not in _classes():
        known = [*simulated_names(), "exact", "ideal", "least_busy"]
        close = difflib.get_close_matches(name, known, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"Unknown backend {name!r}.{hint} Use 'exact', 'ideal', 'least_busy', a device "
            "'ibm_NAME', a fake 'fake_NAME' or a fake with a device's faults 'rough_NAME'; "
            "`qcg-hw backends` lists them."
        )
    return _classes()[fake]


def nearest_fake(device: str, specs: Specs | None = None) -> str:
    """Return the name of the fake that is most like the device of this name.

    That is the device's own fake if it has one. Otherwise it is the nearest in gate, size and
    two-qubit error if `specs` gives those, and else the nearest in name, or the default.
    """
    own = {name.removeprefix(_FAKE): name for name in fake_names()}
    place = device.removeprefix("ibm_")
    if place in own:
        return own[place]
    if specs is None:
        close = difflib.get_close_matches(place, own, 1, cutoff=0.8)
        return own[close[0]] if close else DEFAULT_FAKE

    def distance(name: str) -> tuple[bool, int, float]:
        fake = fake_specs(name)
        return (
            fake.two_qubit_gate != specs.two_qubit_gate,
            abs(fake.qubits - specs.qubits),
            abs((fake.two_qubit_error or 1.0) - (specs.two_qubit_error or 0.0)),
        )

    return min(fake_names(), key=distance)

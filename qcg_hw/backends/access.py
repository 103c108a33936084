"""How to reach a backend, and how much it may cost."""

import math
import os
from dataclasses import dataclass

from qcg_hw.backends.device import Device
from qcg_hw.backends.fakes import is_rough
from qcg_hw.backends.program import ON_DEVICES, SEQUENCES, Suppression
from qcg_hw.errors import InputError

MODES = ("job", "batch", "session")
SIMULATORS = ("fused", "aer")


@dataclass(frozen=True)
class BackendOptions:
    """Settings of the hardware layer. They are stored with a run, so they hold no token.

    Attributes:
        account: The name of a saved account. By default the `QISKIT_IBM_*` variables are used,
            and then the default saved account.
        instance: The name or CRN of an instance. By default the account's own instance is used,
            and then its free ones.
        mode: `job` and `batch` bill QPU time only and work on the Open plan. `session` keeps
            the device between jobs and bills wall-clock time.
        fallback: Whether to simulate a fake backend if the device is unavailable when the run
            begins.
        twirls: The most Pauli twirls per row, which is one of the equal shares that a circuit's
            shots are cut into. By default on for real devices and for rough ones, which are fakes
            with a real device's unpublished faults added.
        decoupling: The dynamical decoupling, one of `SEQUENCES`. By default on for real and rough
            devices only.
        max_qpu_seconds: A hard cap on the QPU time of the whole run.
        max_jobs: A hard cap on its jobs.
        rep_delay: Seconds between shots; by default the device's own.
        copies: How many copies of a circuit run side by side in one shot, or `auto`.
        simulator: What simulates a fake: `fused`, our own density-matrix simulator, or `aer`. By
            default that is `fused`, and for a fallback `aer` where it is quick enough.
    """

    account: str | None = None
    instance: str | None = None
    mode: str = "job"
    fallback: bool = False
    twirls: int | None = None
    decoupling: str | None = None
    max_qpu_seconds: float | None = None
    rep_delay: float | None = None
    copies: int | str = "auto"
    simulator: str | None = None
    max_jobs: int | None = None

    def __post_init__(self) -> None:
        for name, value in (("account", self.account), ("instance", self.instance)):
            if value is not None and not (isinstance(value, str) and value.strip()):
                raise InputError(f"{name} must be a name, as a non-empty string.")
            if value is not None and value == os.environ.get("QISKIT_IBM_TOKEN"):
                raise InputError(f"{name} takes a name, and was given the API key. Leave it out.")
        if self.mode not in MODES:
            raise InputError(f"mode must be one of {', '.join(MODES)}; got {self.mode!r}.")
        if self.simulator not in (None, *SIMULATORS):
            raise InputError(
                f"simulator must be {' or '.join(SIMULATORS)}; got {self.simulator!r}."
            )
        if not isinstance(self.fallback, bool):
            raise InputError(f"fallback must be True or False; got {self.fallback!r}.")
        if self.twirls is not None and not (type(self.twirls) is int and self.twirls >= 0):
            raise InputError(f"twirls must be a whole number, 0 for none; got {self.twirls!r}.")
        if self.decoupling is not None and self.decoupling not in SEQUENCES:
            raise InputError(
                f"decoupling must be one of {', '.join(SEQUENCES)}; got {self.decoupling!r}."
            )
        if self.copies != "auto" and not (type(self.copies) is int and self.copies >= 1):
            raise InputError(f"copies must be 'auto' or at least 1; got {self.copies!r}.")
        if self.max_jobs is not None and not (type(self.max_jobs) is int and self.max_jobs >= 1):
            raise InputError(
                f"max_jobs must be a whole number of at least 1; got {self.max_jobs!r}."
            )
        cap, pause = self.max_qpu_seconds, self.rep_delay
        if cap is not None and not (_is_seconds(cap) and cap > 0):
            raise InputError(f"max_qpu_seconds must be a positive number; got {cap!r}.")
        if pause is not None and not _is_seconds(pause):
            raise InputError(f"rep_delay must be a number of seconds, 0 or more; got {pause!r}.")

    def suppression_on(self, device: Device) -> Suppression:
        """Return the twirling and decoupling in force: a rough device gets those of a real one."""
        return self.suppression(simulated=device.simulated and not is_rough(device.name))

    def suppression(self, *, simulated: bool) -> Suppression:
        """Return the twirling and decoupling to use, with defaults for what was not set.

        Both are off by default if `simulated`, since a fake's noise has no coherent part.
        """
        default = Suppression() if simulated else ON_DEVICES
        twirls = default.twirls if self.twirls is None else self.twirls
        return Suppression(twirls, self.decoupling or default.decoupling)


def _is_seconds(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < math.inf

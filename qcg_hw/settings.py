"""The options of a run, checked once."""

import math
import numbers
import secrets
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.device import Device
from qcg_hw.errors import InputError
from qcg_hw.estimators.methods import METHODS
from qcg_hw.mitigation.strategies import MITIGATIONS
from qcg_hw.problems.choice.names import NAMES

AUTO = "auto"

DEFAULT_RTOL = 0.1
"""The residual that the status follows when no target is given."""

DEFAULT_QTOL = 0.05
"""The same for the quantities, where x is not read."""

COMPUTED, BOUNDS = "computed", "bounds"
"""Whether computed eigenvalues may shape x, or only one-pass bounds and what is measured."""

ALWAYS, NEVER = "always", "never"
"""Whether A may be solved block by block."""

MIN_SHOTS = 2000
"""The fewest shots that a solve can be made of."""

MAX_SHOTS = 10**15
MAX_ITERATIONS = 512

# With no target given, a run also aims at this `error`: with shots, and on `exact`.
_DEFAULT_ERROR, _DEFAULT_EXACT_ERROR = 0.05, 1e-6
# Fitting a spectrum to more iterations than this takes minutes.
_MOST_SAMPLED_ITERATIONS = 256
# SciPy's cg allows this many iterations for each row. Here a small system gets at least the second
# number, since more iterations than rows make its polynomial cheaper to read.
_ITERATIONS_PER_ROW, _FEWEST_ALLOWED = 10, 40
# These reach double precision where a round gains a factor of 2, and 1% where it gains a tenth.
_MOST_AUTO_ROUNDS = 64
_MOST_ROUNDS = 1000


@dataclass(frozen=True)
class Settings:
    """What `solve` was told, except the problem, the backend and where to put things.

    The attributes are its arguments of the same names, and `access` those for the backend.
    """

    method: str
    rtol: float | None
    eps: float | None
    xtol: float | None
    max_shots: int
    max_iterations: int | None
    mitigation: str | None
    encoding: str
    factorise: bool
    refine: int | str
    read_x: bool
    seed: int
    access: BackendOptions
    qtol: float | None = None
    spectrum: str = COMPUTED
    decompose: str = AUTO

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        """Check the arguments of `solve`, and draw a seed if there is none."""
        targets = {name: options.get(name) for name in ("rtol", "eps", "xtol", "qtol")}
        given = {name: _positive(name, v) for name, v in targets.items() if v is not None}
        if len(given) > 1:
            names = " and ".join(given)
            raise InputError(f"{names} are different kinds of target. Give only one of them.")
        method = _choice("method", options["method"], (AUTO, *METHODS))
        read_x, limit = bool(options.get("read_x", True)), options["max_iterations"]
        mitigation = options["mitigation"]
        if read_x and "qtol" in given:
            raise InputError(
                "qtol is the target of a run that does not read x. Add --no-x (read_x=False), or "
                "give xtol instead."
            )
        if limit is not None:
            limit = _whole("max_iterations", limit, 1, MAX_ITERATIONS)
        if mitigation is not None:
            _choice("mitigation", mitigation, tuple(MITIGATIONS))
        access = {f.name: options[f.name] for f in fields(BackendOptions) if f.name in options}
        return cls(
            method=method,
            rtol=given.get("rtol"),
            eps=given.get("eps"),
            xtol=given.get("xtol"),
            max_shots=_whole("max_shots", options["max_shots"], 1, MAX_SHOTS),
            max_iterations=limit,
            mitigation=mitigation,
            encoding=_choice("encoding", options["encoding"], NAMES),
            factorise=bool(options.get("factorise", True)),
            refine=_refine(options.get("refine"), method, read_x),
            read_x=read_x,
            seed=_seed(options["seed"]),
            access=BackendOptions(**access),
            qtol=given.get("qtol"),
            spectrum=_choice("spectrum", options.get("spectrum", COMPUTED), (COMPUTED, BOUNDS)),
            decompose=_choice("decompose", options.get("decompose", AUTO), (AUTO, ALWAYS, NEVER)),
        )

    @property
    def refinements(self) -> int:
        """The most rounds after the first."""
        if isinstance(self.refine, int):
            return self.refine
        return _MOST_AUTO_ROUNDS if self.read_x else 0

    @property
    def quantity_target(self) -> float | None:
        """The `qtol` that the status follows; None if it follows a target for x."""
        if self.read_x or self.rtol or self.eps or self.xtol:
            return None
        return self.qtol or DEFAULT_QTOL

    def error_aim(self, *, exact: bool) -> float:
        """Return the `error` to aim at; infinite if the target is a residual or the quantities."""
        if self.rtol or self.eps:
            return math.inf
        if exact:
            return self.xtol or min(_DEFAULT_EXACT_ERROR, self.qtol or math.inf)
        return math.inf if self.quantity_target else self.xtol or _DEFAULT_ERROR

    def mitigation_on(self, device: Device) -> str:
        """Return the mitigation in force: none without noise, else by default the best."""
        return "none" if device.target is None else self.mitigation or "full"

    def iteration_limit(self, size: int, *, exact: bool) -> int:
        """Return the most iterations of a round."""
        most = MAX_ITERATIONS if exact else _MOST_SAMPLED_ITERATIONS
        return self.max_iterations or min(max(_ITERATIONS_PER_ROW * size, _FEWEST_ALLOWED), most)

    def within_seconds(self, seconds: float | None) -> "Settings":
        """Return the settings under a further cap on QPU time, such as the quota that is left."""
        if seconds is None or seconds >= (self.access.max_qpu_seconds or math.inf):
            return self
        cap = max(seconds, np.finfo(float).tiny)
        return replace(self, access=replace(self.access, max_qpu_seconds=float(cap)))

    def after(self, shots: int, seconds: float, jobs: int) -> "Settings":
        """Return the settings with what is left of the caps once so much is spent."""
        access = self.access
        return self.with_caps(
            max(self.max_shots - shots, 1),
            access.max_qpu_seconds and max(access.max_qpu_seconds - seconds, np.finfo(float).eps),
            access.max_jobs and max(access.max_jobs - jobs, 1),
        )

    def with_caps(
        self,
        max_shots: float | None = None,
        max_qpu_seconds: float | None = None,
        max_jobs: int | None = None,
    ) -> "Settings":
        """Return the settings with the caps that are given, checked like any others."""
        given = {"max_shots": max_shots, "max_qpu_seconds": max_qpu_seconds, "max_jobs": max_jobs}
        options = self.to_json()
        return Settings.of(
            options
            | options["access"]
            | {key: cap for key, cap in given.items() if cap is not None}
        )

    @property
    def caps(self) -> dict[str, Any]:
        """The caps, by the names of their options."""
        access = self.access
        seconds, jobs = access.max_qpu_seconds, access.max_jobs
        return {"max_shots": self.max_shots, "max_qpu_seconds": seconds, "max_jobs": jobs}

    def to_json(self) -> dict[str, Any]:
        """Describe the settings with plain values."""
        return asdict(self)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Settings":
        """Rebuild what `to_json` gave, in this release or an earlier one."""
        return cls.of({**data, **data["access"]})


def _refine(value: Any, method: str, read_x: bool) -> int | str:
    if value is None:
        return AUTO if method == AUTO else 0
    if isinstance(value, str):
        if value != AUTO:
            raise InputError(f"refine must be 'auto' or a whole number; got {value!r}.")
        return value
    rounds = _whole("refine", value, 0, _MOST_ROUNDS)
    if rounds and not read_x:
        raise InputError("Refinement needs the residual of x. Read x, or set refine to 0.")
    return rounds


def _seed(value: Any) -> int:
    if isinstance(value, np.random.Generator):
        return int(value.integers(2**32))
    return secrets.randbits(32) if value is None else _whole("seed", value, 0, 2**128)


def _choice(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}.")
    return value


def _positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < float("inf"):
        raise InputError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if not isinstance(value, numbers.Real) or not least <= float(value) <= most or value % 1:
        top = f" and at most {most:,}" if most < 2**64 else ""
        raise InputError(f"{name} must be a whole number of at least {least}{top}; got {value!r}.")
    return int(value)  # type: ignore[call-overload]

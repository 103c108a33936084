"""The exceptions that qcg_hw raises on purpose. Each message names the cause and the cure."""

from typing import Any


class QcgError(Exception):
    """Base of every error that qcg_hw raises on purpose."""


class InputError(QcgError, ValueError):
    """A matrix, vector, file, option or run directory cannot be used as given."""


class PlanRefusedError(QcgError):
    """The run was forecast to be hopeless, or was not confirmed. Nothing was submitted."""


class BackendError(QcgError):
    """The backend could not be reached or failed to finish a job."""


class CallCutShortError(BackendError):
    """A request to run a list of circuits ended early. The run can go on with what it has.

    Attributes:
        outcome: The request's `Outcome`, with no shots for the circuits that were not run.
    """

    outcome: Any


class OutOfTimeError(CallCutShortError):
    """A cap or the quota left no room for a job, or IBM stopped a job at its time limit."""


class DeviceChangedError(CallCutShortError):
    """A qubit or coupling that the next job would use has died. That job was not sent.

    Attributes:
        device: The `Device` as it publishes itself now.
    """

    device: Any

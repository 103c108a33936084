"""The exceptions that qcg_hw raises on purpose. Each message names the cause and the cure."""


class QcgError(Exception):
    """Base of every error that qcg_hw raises on purpose."""


class InputError(QcgError, ValueError):
    """A matrix, vector, file, option or run directory cannot be used as given."""


class PlanRefusedError(QcgError):
    """The run is hopeless or was not confirmed. Nothing was submitted."""


class BackendError(QcgError):
    """The backend could not be reached or failed to finish a job."""

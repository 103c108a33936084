"""The cost of work at IBM, and how to read it from the usage figures that IBM returns.

IBM gives usage in QPU seconds or in resource units. It is dropping the fields in seconds, and
promises no fixed rate between the two. Our caps are in seconds, so a figure that had to be
converted is marked as an estimate.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Bill:
    """The cost of a job, a session or a run.

    Attributes:
        seconds: QPU time.
        estimated: Whether IBM gave no final figure in seconds, so that `seconds` is at least in
            part our estimate.
        resource_units: The cost in IBM's resource units, if IBM gave it for all of the work.
    """

    seconds: float
    estimated: bool = False
    resource_units: float | None = None

    @classmethod
    def total(cls, bills: Iterable["Bill"]) -> "Bill":
        """Add bills up."""
        paid = [bill for bill in bills if bill.seconds or bill.resource_units]
        units = [bill.resource_units for bill in paid if bill.resource_units is not None]
        return cls(
            sum((bill.seconds for bill in paid), 0.0),
            any(bill.estimated for bill in paid),
            sum(units) if paid and len(units) == len(paid) else None,
        )


USUAL_SECONDS_PER_UNIT = 60.0
"""The rate in the example of IBM's guide to resource units."""


def read_bill(usage: dict[str, Any] | None, seconds: float | None = None) -> Bill | None:
    """Read the `usage` object of a job or a session.

    Args:
        usage: The object.
        seconds: The usage in seconds, if that was given apart from it.

    Returns:
        The bill, or None if IBM gives no figure.
    """
    usage = usage or {}
    units, provisional = usage.get("value"), usage.get("status") == "pending"
    if seconds is None:
        seconds = usage.get("qpu_charge_time_seconds")
    if seconds is None and len(details := usage.get("details") or []) == 1:
        # The one metric of a QPU workload is its seconds. Several could not be told apart.
        seconds = (details[0].get("metric") or {}).get("value")
    if seconds is not None:
        return Bill(float(seconds), provisional, units)
    return None if units is None else Bill(units * USUAL_SECONDS_PER_UNIT, True, units)


def read_quota(usage: dict[str, Any]) -> Bill | None:
    """Read what is left of an instance's quota; None if it has no limit."""
    if usage.get("usage_limit_reached"):
        return Bill(0.0)
    left = usage.get("usage_remaining_seconds")
    return read_bill({"value": usage.get("usage_remaining_ru")}, left)

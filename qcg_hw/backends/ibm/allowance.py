"""How many shots a job may have, given the caps, the quota and what failed jobs have cost.

A *call* is one request to run circuits. It is packed into jobs, each called an *order*, and an
*attempt* is one submission of an order.
"""

import math
from collections.abc import Sequence

from qcg_hw.backends.calls import Attempt, Call, Order
from qcg_hw.backends.device import JOB_OVERHEAD_SECONDS
from qcg_hw.errors import OutOfTimeError

# Rather than buy so little of a job, the run ends and lets its owner raise the cap.
_LEAST_SHARE = 0.1
# IBM does not say how far a failed job got. Its bill does, roughly, so err on the side of the cap.
_LOST_MARGIN = 1.05
# A job that is stopped at its limit is lost whole, so it is sized for a bill this much higher.
_PRICE_MARGIN = 1.03


def price_ratio(attempts: Sequence[Attempt]) -> float:
    """Estimate the ratio of billed to expected QPU time from finished jobs; 1 without any.

    It is a least-squares fit, so that the long jobs decide, whose bills are not mostly overhead and
    rounding.
    """
    pairs = [
        (a.qpu_seconds, a.expected_seconds)
        for a in attempts
        if a.state == "done" and a.qpu_seconds and a.expected_seconds
    ]
    return sum(b * e for b, e in pairs) / sum(e * e for _, e in pairs) if pairs else 1.0


def lost_shots(shots: int, billed: float, whole: float) -> int:
    """Estimate how many shots a job that gave no counts was billed for, erring on the high side.

    Args:
        shots: All shots of the job.
        billed: The seconds that it was billed.
        whole: The seconds that all its shots would have cost.
    """
    return math.ceil(shots * min(1.0, _LOST_MARGIN * billed / whole))


def share_by_shots(call: Call, shots_left: float) -> float:
    """Return the share of their shots that the call's unsent jobs may have under `--max-shots`.

    Args:
        call: The call, with the bills of its attempts settled.
        shots_left: What the cap allowed before the call began.

    Raises:
        OutOfTimeError: If too little is left.
    """
    placed = sum(order.job_of(order.live).executions for order in call.orders if order.live)
    wanted = sum(order.job.executions for order in call.orders if order.unsent)
    lost = sum(attempt.lost_shots for attempt in call.attempts)
    left = max(shots_left - placed - lost, 0)
    share = _share(wanted, left, lost)
    if share < _LEAST_SHARE:
        cause = f"Jobs that gave no counts were billed about {lost:,} shots. " if lost else ""
        raise OutOfTimeError(
            f"{cause}The next circuits need {wanted:,} shots, and the cap leaves {left:,.0f}, so "
            "they were not submitted. Resume with a higher --max-shots."
        )
    return share


def share_by_time(
    call: Call, expected: Sequence[float], ratio: float, by_cap: float, by_quota: float
) -> float:
    """Return the share of their shots that the call's unsent jobs have time for.

    Args:
        call: The call, with the bills of its attempts settled.
        expected: What each unsent job would cost in full, by the published formula.
        ratio: The multiple of that which is really billed.
        by_cap: The seconds that `--max-qpu-seconds` leaves.
        by_quota: The seconds that the instance's quota leaves.

    Raises:
        OutOfTimeError: If too little is left.
    """
    overhead = ratio * JOB_OVERHEAD_SECONDS * len(expected)
    needed, left = ratio * sum(expected), min(by_cap, by_quota)
    lost = sum(attempt.bill.seconds for attempt in call.attempts if attempt.state != "done")
    share = _share(needed - overhead, left / _PRICE_MARGIN - overhead, lost)
    if share < _LEAST_SHARE:
        limit, cure = "cap", "Resume with a higher --max-qpu-seconds."
        if by_quota < by_cap:
            limit, cure = "instance's quota", "Resume when it has been renewed or raised."
        raise OutOfTimeError(
            f"The next circuits need about {needed:.1f} QPU seconds, and the {limit} leaves "
            f"{max(left, 0):.1f}, so they were not submitted. {cure}"
        )
    return share


def row_shots(order: Order, share: float) -> int:
    """Scale the shots per row (per set of parameter values) of a job by `share`, to at least 1."""
    return max(1, int(share * order.job.shots))


def _share(wanted: float, left: float, lost: float) -> float:
    """Return how much of what is wanted may be spent, from 0 to 1.

    Jobs go in full if they take at most half of what is left. Otherwise they keep the part of it
    that they had before the loss, so that the calls after them keep their part too.
    """
    if left <= 0:
        return 0.0
    if 2 * wanted <= left:
        return 1.0
    return min(1.0, left / wanted, max(left / 2 / wanted, left / (left + lost)))

"""The linear solvers of PennyLane and Qrisp, at their best, on this package's simulated devices."""

from benchmarks.peers.comparison import measure

__all__ = ["measure"]

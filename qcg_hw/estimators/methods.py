"""The table of methods. A new one is a file with its estimator, and a row here."""

from dataclasses import dataclass

from qcg_hw.estimators.inner_products import InnerProductEstimator
from qcg_hw.estimators.moments import Moments
from qcg_hw.estimators.swap import SwapTests


@dataclass(frozen=True)
class Method:
    """A way to measure inner products.

    Attributes:
        estimator: Builds and runs its circuits.
        extra_qubits: The qubits that they need besides the encoding's.
        from_vectors: Whether the vectors that x is read from stand in for those circuits. The
            polynomial is then free of CG's need for positive curvature, so that indefinite and
            singular matrices are served.
    """

    estimator: type[InnerProductEstimator]
    extra_qubits: int
    from_vectors: bool


METHODS = {
    "swap": Method(SwapTests, extra_qubits=3, from_vectors=False),
    "moments": Method(Moments, extra_qubits=1, from_vectors=True),
}
"""Every method by its name."""

CHEAPEST = "moments"
"""The method that `auto` takes. Its circuits are the shorter, and a round of them is one job."""

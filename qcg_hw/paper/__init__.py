"""The paper's other methods, each by itself: QET, amplification, direct QSVT and Lanczos.

The names in `__all__` are the whole interface; the modules of this package are private.
"""

from qcg_hw.paper.baseline import QsvtDegrees, QsvtSolution, qsvt_degrees, qsvt_solve
from qcg_hw.paper.eigenvalues import RitzValues, lanczos
from qcg_hw.paper.transforms import (
    Transform,
    amplify,
    rectangle_polynomial,
    sign_polynomial,
    transform,
)

__all__ = [
    "QsvtDegrees",
    "QsvtSolution",
    "RitzValues",
    "Transform",
    "amplify",
    "lanczos",
    "qsvt_degrees",
    "qsvt_solve",
    "rectangle_polynomial",
    "sign_polynomial",
    "transform",
]

"""TRL's two unknown standards, the line and the reflect, from the raw sweeps.

scikit-rf tells the line's two waves apart by its squared transmission. For a low-loss line at
90°, the middle of its band, that is −1 for both, and the reflect can come out wrong.
"""

import numpy as np
from skrf.network import s2t

from scm_lab.core.arrays import ComplexArray


def line_and_reflect(
    thru: ComplexArray, reflect: ComplexArray, line: ComplexArray, estimate: ComplexArray | None
) -> tuple[ComplexArray, ComplexArray]:
    """Return the line's transmission (F,), and the reflect (F,) but for its sign.

    The sweeps (F, 2, 2) are free of switch terms, and `estimate` is a rough transmission. With A
    and B the error boxes' T-matrices, thru = A B and line = A L B. So line thru⁻¹ = A L A⁻¹ has
    the columns of A as its eigenvectors, up to a ratio p. The reflect Γ reads p Γ through them at
    port 1, and Γ / p at port 2.
    """
    if estimate is None:
        estimate = line[:, 1, 0] / thru[:, 1, 0]
    joined = s2t(thru)
    values, box = np.linalg.eig(s2t(line) @ np.linalg.inv(joined))
    order = np.argsort(np.abs(values - estimate[:, None]), axis=1)
    box = np.take_along_axis(box, order[:, None, :], axis=2)
    one = np.ones(len(thru))
    first = np.linalg.solve(box, np.stack([reflect[:, 0, 0], one], axis=1)[:, :, None])
    second = np.linalg.solve(box, joined @ np.stack([one, reflect[:, 1, 1]], axis=1)[:, :, None])
    square = first[:, 0, 0] / first[:, 1, 0] * second[:, 1, 0] / second[:, 0, 0]
    return np.take_along_axis(values, order, axis=1)[:, 0], np.sqrt(square)

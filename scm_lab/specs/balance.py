"""How well two ports of a device form a balanced pair."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scm_lab.core.arrays import FloatArray, to_db
from scm_lab.errors import InputError
from scm_lab.storage import jsonable


@dataclass(frozen=True, eq=False)
class Balance:
    """The imbalance of `pair` when `source` is driven. Arrays keep the leading axes of S.

    `amplitude_db` and `phase_deg` are those of the first port of the pair against the inverted
    second, so both are zero for an ideal balun. `cmrr_db` is the differential wave over the
    common one.
    """

    source: int
    pair: tuple[int, int]
    amplitude_db: FloatArray
    phase_deg: FloatArray
    cmrr_db: FloatArray

    def to_json(self) -> dict[str, Any]:
        """Return the figures as strict JSON data."""
        return dict(jsonable(vars(self)))


def balance(s: ArrayLike, source: int, pair: tuple[int, int]) -> Balance:
    """Return the imbalance of single-ended `s` (..., N, N). Ports count from 1."""
    matrices = np.asarray(s, dtype=complex)
    ports, count = {source, *pair}, matrices.shape[-1]
    if len(pair) != 2 or len(ports) != 3 or not ports <= set(range(1, count + 1)):
        raise InputError(
            f"balance needs a source and a pair, three different ports from 1 to {count}; "
            f"got {source} and {tuple(pair)}"
        )
    plus, minus = (matrices[..., port - 1, source - 1] for port in pair)
    return Balance(
        source=source,
        pair=(pair[0], pair[1]),
        amplitude_db=to_db(plus) - to_db(minus),
        phase_deg=np.degrees(np.angle(-plus * minus.conj())),
        cmrr_db=to_db(plus - minus) - to_db(plus + minus),
    )

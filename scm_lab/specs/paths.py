"""Which transmissions carry the signal, and whether matching has cost any of it."""

from collections.abc import Iterable

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.errors import Notice

MOST_PATHS = 12
_MAIN_WITHIN_DB = 6.0
_RIVAL_WITHIN_DB = 3.0
_NO_SIGNAL_DB = -60.0
NOTABLE_DB = 0.5


def main_paths(before_db: FloatArray, after_db: FloatArray) -> list[tuple[int, int]]:
    """Return, as (to, from), the paths that carried the signal before matching.

    They are within 6 dB of the strongest of all, and within 3 dB of the strongest at one of their
    two ends. The rest are isolation, where a fall is welcome. Of a reciprocal pair only one is
    kept, and of more than `MOST_PATHS`, those that fell and then the strongest.
    """
    level = np.where(np.eye(len(before_db), dtype=bool), -np.inf, before_db)
    main = level >= max(level.max() - _MAIN_WITHIN_DB, _NO_SIGNAL_DB)
    main &= level >= np.minimum.outer(level.max(axis=1), level.max(axis=0)) - _RIVAL_WITHIN_DB
    fall = before_db - after_db
    notable = fall > NOTABLE_DB
    alike = np.maximum(np.abs(before_db - before_db.T), np.abs(after_db - after_db.T)) < NOTABLE_DB
    main &= ~np.triu(main.T & alike & (notable.T | ~notable))
    rows, columns = np.nonzero(main)
    chosen = np.sort(np.lexsort((-level[main], -np.where(notable, fall, 0)[main]))[:MOST_PATHS])
    return [(int(rows[k]) + 1, int(columns[k]) + 1) for k in chosen]


def fall_notices(paths: Iterable[tuple[str, float, float]]) -> list[Notice]:
    """Return a warning if any of the paths (name, dB before, dB after) fell notably."""
    fallen = sorted(
        (path for path in paths if path[1] - path[2] > NOTABLE_DB), key=lambda p: p[2] - p[1]
    )
    if not fallen:
        return []
    worst = ", ".join(f"{name} from {old:.2f} to {new:.2f} dB" for name, old, new in fallen[:3])
    more = ", among others" if len(fallen) > 3 else ""
    text = f"transmission fell ({worst}{more}): loss lowers reflectance too, but is not a match"
    return [Notice("transmission-fell", text)]

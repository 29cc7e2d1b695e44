"""What a spec is judged on: a measured network, or the prediction for a circuit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.specs.stable import Mu, find_mu

# Points further from instability than this get a valid bound on μ, but not the tightest.
_FAR_FROM_UNSTABLE = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """A device with its networks, seen from outside. Arrays may have leading batch axes.

    Parameters
    ----------
    frequency_hz
        (F,) in hertz.
    s
        (..., F, N, N) single-ended power waves on the spec's terminations.
    accepted
        (..., F, N) the share of the available power that the device takes in, for each driven
        port. Without it the networks count as lossless, so the efficiency is an upper bound.
    noise_factor
        (..., F) as a ratio, NaN where it is not known.
    loop_gain
        (..., F, N) from `specs.stable.loop_gain`. Without it `stable` judges μ alone.

    Examples
    --------
    >>> Response(np.array([5e9]), np.full((1, 1, 1), 0.1))
    <Response: 1 ports, 1 points>
    """

    frequency_hz: FloatArray
    s: ComplexArray
    accepted: FloatArray | None = None
    noise_factor: FloatArray | None = None
    loop_gain: FloatArray | None = None

    def __repr__(self) -> str:
        return f"<Response: {self.s.shape[-1]} ports, {len(self.frequency_hz)} points>"

    def select(self, rows: np.ndarray) -> "Response":
        """Return the response at the frequencies that `rows` marks."""
        if rows.all():
            return self
        return Response(
            self.frequency_hz[rows],
            self.s[..., rows, :, :],
            None if self.accepted is None else self.accepted[..., rows, :],
            None if self.noise_factor is None else self.noise_factor[..., rows],
            None if self.loop_gain is None else self.loop_gain[..., rows, :],
        )

    @cached_property
    def mu(self) -> Mu:
        """The structured singular value at each frequency, and its slope."""
        # No |Sii| exceeds μ, so the highest point always gets its tightest bound.
        sizes = np.nan_to_num(np.abs(np.diagonal(self.s, axis1=-2, axis2=-1)))
        return find_mu(self.s, min(_FAR_FROM_UNSTABLE, sizes.max(axis=(-2, -1)).min()))

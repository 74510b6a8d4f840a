"""Reid's corrections to the frequency of the peak."""

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats, Window
from fastroll._roll.options import Bias, check_damping
from fastroll._roll.ship import Ship
from fastroll._spectra.result import Spectrum
from fastroll.seas._models import Sea


class Corrections:
    def __init__(self, bias: Bias | None, damping: ArrayLike | None, window: Window) -> None:
        self._model: tuple[Ship, Sea | Spectrum | None] | None = None
        if isinstance(bias, Ship):
            self._model = bias, None
        elif isinstance(bias, tuple) and len(bias) == 2 and isinstance(bias[0], Ship):
            self._model = bias
        self._bias = checks.real_array("bias", 0.0 if bias is None or self._model else bias)
        if not np.isfinite(self._bias).all():
            raise FastrollError(f"bias must be a finite number of Hz, not {bias!r:.60}")
        self._kappa, self._window = check_damping(0.0 if damping is None else damping, 0.0), window

    def apply(self, frequency: Floats, std: Floats, segment: Floats) -> None:
        """In place: less the bias, then to the frequency of a still-water test (his Eq. 6)."""
        bias = (
            self._expected_bias(segment)
            if self._model
            else checks.per_record("bias", self._bias, frequency.shape)
        )
        if (abs(bias) >= frequency).any():
            raise FastrollError("bias is as large as the roll frequency itself; it is in Hz, not per cent")
        frequency -= bias
        kappa = checks.per_record("damping", self._kappa, frequency.shape)
        factor = np.sqrt((1.0 - kappa**2) / (1.0 - 2.0 * kappa**2))
        frequency *= factor
        std *= factor

    def _expected_bias(self, segment: Floats) -> Floats:
        from fastroll._roll.expected_peak import highest_expected

        assert self._model is not None
        (ship, sea), (distinct, rows) = self._model, np.unique(segment, return_inverse=True)
        peaks = [highest_expected(ship, sea, seconds, self._window, True) for seconds in distinct]
        if not all(is_resonance for _, is_resonance in peaks):
            raise FastrollError(
                f"in the sea given as bias, the resonance of {ship} is wiped out, so no correction helps"
            )
        return np.array([peak - ship.peak_frequency for peak, _ in peaks])[rows].reshape(segment.shape)

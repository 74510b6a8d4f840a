"""Whether runs that are pooled for a response function measured the same one."""

import itertools

import numpy as np

from fastroll._core.types import Bools
from fastroll._spectra.cross import CrossSpectrum

_LEAST_DOF = 6.0  # of a run that can speak for itself
_MOST_APART = 0.25  # the rms difference of two responses over their size, beyond chance; by judgement
_OVER_CHANCE = 5.0  # times the squared difference that chance gives


def are_unlike(runs: list[CrossSpectrum]) -> Bools:
    """For each record. Two runs are compared where both have waves, and the waves make the motion."""
    unlike = np.zeros(runs[0].co.shape[:-1] if runs else (), bool)
    with np.errstate(all="ignore"):
        for pair in itertools.combinations([run for run in runs if np.min(run.x.dof) >= _LEAST_DOF], 2):
            waves = np.array([run.x.density for run in pair])
            responses = np.array([run.co - 1j * run.quadrature for run in pair]) / waves
            unexplained = np.array([run.y.density for run in pair]) / waves - abs(responses) ** 2
            spare = np.array([np.asarray(run.x.dof)[..., None] - 2.0 for run in pair])
            shared = (waves / waves.max(axis=-1, keepdims=True)).min(axis=0)
            difference = np.nansum(shared * abs(responses[0] - responses[1]) ** 2, axis=-1)
            by_chance = np.nansum(shared * (2.0 * unexplained / spare).sum(axis=0), axis=-1)
            size = np.nansum(shared * (abs(responses) ** 2).mean(axis=0), axis=-1)
            unlike |= (difference > _OVER_CHANCE * by_chance) & (
                difference - by_chance > _MOST_APART**2 * size
            )
    return unlike

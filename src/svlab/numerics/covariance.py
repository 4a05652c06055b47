"""Work with covariance matrices in plain NumPy."""

import numpy as np

from svlab.numerics.arrays import Floats


def correlation_of(covariance: Floats) -> Floats:
    """Return the correlation matrices of the covariance matrices in the last two axes."""
    sd = np.sqrt(covariance.diagonal(axis1=-2, axis2=-1))
    return np.clip(covariance / (sd[..., :, None] * sd[..., None, :]), -1, 1)

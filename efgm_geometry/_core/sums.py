"""Running sums that stay accurate over millions of terms."""

import numpy as np

from .numbers import Floats

_BLOCK = 256


def running_sum(terms: Floats) -> Floats:
    """The cumulative sum along the last axis, in blocks, so that rounding does not pile up."""
    *lead, length = terms.shape
    if length <= 4 * _BLOCK:
        return np.cumsum(terms, axis=-1)
    padded = np.zeros((*lead, -(-length // _BLOCK), _BLOCK))
    flat = padded.reshape(*lead, -1)
    flat[..., :length] = terms
    np.cumsum(padded, axis=-1, out=padded)
    padded[..., 1:, :] += running_sum(padded[..., :-1, -1])[..., None]
    return flat[..., :length]

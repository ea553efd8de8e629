"""What the draws of Markov chains are worth."""

import numpy as np

from geosample._arrays import Floats


def effective_size(chains: Floats) -> float:
    """The independent draws that `(n,)` or `(n, chains)` are worth.

    By Geyer's initial monotone sequence, about the mean of all the chains, so that those which
    disagree count as correlated.
    """
    n, chains = len(chains), chains.reshape(len(chains), -1 if len(chains) else 1)
    if chains.size < 4 or not np.ptp(chains):
        return float(min(n, 1))
    spectrum = np.fft.rfft((chains - chains.mean()) / np.ptp(chains), 2 * n, axis=0)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1))[: n - n % 2]
    pairs = np.minimum.accumulate(covariance.reshape(-1, 2).sum(axis=1)).clip(0) / covariance[0]
    return float(chains.size / max(2 * pairs.sum() - 1, 1))

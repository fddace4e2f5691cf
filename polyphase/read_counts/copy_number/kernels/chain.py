"""The hidden Markov model of copy number along a window."""

import numpy as np

from polyphase.compiled.jit import kernel
from polyphase.model.ragged import Array


@kernel
def forward_backward(emission: Array, redraw: Array, prior: Array, posterior: Array, changes: Array) -> float:
    """Fill in each site's `posterior` over states, and the chance that the state `changes` just before it.

    `emission` and `prior` are (sites, states). Before each site the state is drawn anew from its prior with the
    chance `redraw`, which is 1 at the first. Returns the log likelihood.
    """
    sites, states = emission.shape
    log_likelihood, scale = 0.0, np.empty(sites)
    for site in range(sites):
        total = 0.0
        for state in range(states):
            stays = (1 - redraw[site]) * posterior[site - 1, state] if site else 0.0
            posterior[site, state] = (stays + redraw[site] * prior[site, state]) * emission[site, state]
            total += posterior[site, state]
        for state in range(states):
            posterior[site, state] /= total
        scale[site], log_likelihood = total, log_likelihood + np.log(total)
    backward = np.ones(states)
    for site in range(sites - 1, -1, -1):
        redrawn = unchanged = 0.0
        for state in range(states):
            posterior[site, state] *= backward[state]
            backward[state] *= emission[site, state] / scale[site]
            drawn = redraw[site] * prior[site, state] * backward[state]
            redrawn, unchanged = redrawn + drawn, unchanged + drawn * (posterior[site - 1, state] if site else 1.0)
        changes[site] = redrawn - unchanged
        for state in range(states):
            backward[state] = (1 - redraw[site]) * backward[state] + redrawn
    return log_likelihood

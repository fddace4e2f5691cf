"""Group the sites of each sample by phase set, with a hash table of the sets' labels."""

import numpy as np

from polyphase.compiled.jit import kernel
from polyphase.model.ragged import Array


@kernel
def find_first_sites(labels: Array, firsts: Array, sizes: Array) -> None:
    """For labels of (samples, sites), the first site that has each and how many do; -1 and 0 if it is below 0."""
    slots = 2
    while slots < 2 * labels.shape[1]:
        slots *= 2
    table = np.empty(slots, np.int64)
    for sample in range(len(labels)):
        for slot in range(slots):
            table[slot] = -1
        for site in range(labels.shape[1]):
            label, firsts[sample, site], sizes[sample, site] = labels[sample, site], -1, 0
            if label >= 0:
                slot = (label * 0x1E3779B97F4A7C15 >> 24) & (slots - 1)
                while table[slot] >= 0 and labels[sample, table[slot]] != label:
                    slot = (slot + 1) & (slots - 1)
                if table[slot] < 0:
                    table[slot] = site
                firsts[sample, site] = table[slot]
                sizes[sample, table[slot]] += 1
        for site in range(labels.shape[1]):
            if firsts[sample, site] >= 0:
                sizes[sample, site] = sizes[sample, firsts[sample, site]]

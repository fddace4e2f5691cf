"""From each site's copy number to stretches of the reference."""

from collections.abc import Iterator

import numpy as np

from polyphase.model import Array, CopyRun, Sites


def runs_of(
    sites: Sites, breakpoints: Array, sample: str, kind: str, label: Array, copies: Array, error: Array
) -> Iterator[CopyRun]:
    """A stretch for each run of sites with the same `label`, other than 0. It has their median `copies` and `error`.

    It reaches to the nearest breakpoint before the next site, and without one ends with its own outermost sites.
    """
    if not label.any():
        return
    edges = np.flatnonzero(np.diff(label.astype(int), prepend=0, append=0))
    position, end = np.append(sites.position, 1 << 62), np.append(-1, sites.end)
    for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        if label[first]:
            before = breakpoints[(breakpoints >= end[first]) & (breakpoints <= position[first])]
            after = breakpoints[(breakpoints >= end[stop]) & (breakpoints <= position[stop])]
            span = int(before[-1] if len(before) else position[first]), int(after[0] if len(after) else end[stop])
            number, chance = (np.median(np.nan_to_num(values[first:stop], nan=0.5)) for values in (copies, error))
            yield CopyRun(sample, *span, first, stop, round(number), kind, float(chance))

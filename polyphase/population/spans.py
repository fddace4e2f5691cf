"""A contig's markers as overlapping windows, each of which fits in a task's memory."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polyphase.model.ragged import Array

_BYTES = 1_100_000_000
_BYTES_A_COPY, _BYTES_A_SIGHTING, _BYTES_A_PANEL_ALLELE = 30, 100, 5  # for each marker, as measured
_BYTES_A_MARKER = 8_000  # the founders and the room for a visit
_FEWEST_MARKERS, _MOST_MARKERS = 400, 50_000
_MARGIN = 0.07  # of a window, on each side


class Span(NamedTuple):
    """In markers of the contig. Only the calls of the core are kept; the margins give it context."""

    start: int
    core_start: int
    core_stop: int
    stop: int

    @property
    def core(self) -> slice:
        """Within the window."""
        return slice(self.core_start - self.start, self.core_stop - self.start)


def plan_spans(markers: int, ploidy: Array, sightings: float, panel_haplotypes: int) -> list[Span]:
    """For plants whose reads give so many `sightings` at a marker, all together."""
    each = _BYTES_A_COPY * ploidy.max() * len(ploidy) + _BYTES_A_SIGHTING * sightings + _BYTES_A_MARKER
    most = int(np.clip(_BYTES / (each + _BYTES_A_PANEL_ALLELE * panel_haplotypes), _FEWEST_MARKERS, _MOST_MARKERS))
    margin = int(_MARGIN * most)
    count = 1 if markers <= most else -(-(markers - 2 * margin) // (most - 2 * margin))
    edges = [0, *(margin + number * (markers - 2 * margin) // count for number in range(1, count)), markers]
    return [Span(max(a - margin, 0), a, b, min(b + margin, markers)) for a, b in pairwise(edges)]

"""When a cohort has too few reads for each sample's own dosages. The summary and the report share this rule."""

from collections.abc import Mapping
from statistics import median

import numpy as np

from polyphase.model.ragged import Array

SHALLOW = 1.5  # reads per haplotype; at this depth more than a fifth of a sample's haplotypes have no read at a site
FRINGE = 0.25  # of a target's depth. Its own sites differ by a factor of two or so


def shallow_warning(depths: Mapping[str, float], ploidies: Mapping[str, int]) -> str | None:
    """What to say first if half or more of the samples are shallow. `depths` are mean reads at a covered site."""
    shallow = [depth for sample, depth in depths.items() if depth < SHALLOW * ploidies[sample]]
    if len(depths) < 2 or 2 * len(shallow) < len(depths):
        return None
    return (
        f"Warning: the depth is too low for dosages. {len(shallow):,} of {len(depths):,} samples have about "
        f"{median(shallow):.1f} reads at a site, so many dosages are wrong, even those that are Mendelian. "
        "For the offspring of a cross, use `polyphase inherit`, which pools reads along each chromosome."
    )


def typical_depth(depth: Array, bases: Array | int = 1) -> float:
    """The depth that the median read lies in, given that of stretches of so many bases."""
    order = np.argsort(depth, kind="stable")
    reads = (depth * bases)[order].cumsum()
    return float(depth[order[reads.searchsorted(reads[-1] / 2)]]) if len(depth) else 0.0

"""Deleted haplotypes in the likelihood: reads come from those that are present, and depth says how many those are.

Where a site has a row of `Layout.losses`, its last allele stands for absence. A read that skips the site shows that
allele. A read with bases there can come from an absent haplotype only by an error, so the chances of its origins no
longer sum to one, and are divided by their sum at the read's first site.
"""

import math
from typing import Any

from polyphase.compiled.jit import inline, int64
from polyphase.compiled.lanes import LANES, load, log, splat, total, where_equal
from polyphase.poly_harsh.kernels.layout import Layout


@inline
def absent_allele(layout: Layout, site: int) -> int:
    """The allele that stands for absence at a site, or -2, which no haplotype and no cell has."""
    if layout.losses.shape[1] == 0 or math.isnan(layout.losses[site, 0]):
        return int64(-2)
    return int64(layout.allele_counts[site]) - 1


@inline
def possible_origins(layout: Layout, stray: float, cell: int, gone: float) -> Any:
    """The sum of the chances of the origins of reads with bases, if this share of the haplotypes is absent."""
    return 1 - (1 - stray) * gone * (1 - load(layout.foreign, cell)) * (1 - 2 * load(layout.error, cell))


@inline
def absence_score(layout: Layout, stray: float, ploidy: int, site: int, lost: int) -> float:
    """What `lost` absent haplotypes add to the log posterior: by depth, and by the origins of reads that start here."""
    absent, first, score = absent_allele(layout, site), layout.start[site], splat(0)
    before = layout.start[max(site - 1, 0)]
    for slot in range(0, layout.start[site + 1] - first, LANES):
        starting = load(layout.weight, first + slot)
        if before + slot < first:
            starting = starting * (1 - load(layout.linked, before + slot))
        origins = possible_origins(layout, stray, first + slot, lost / ploidy)
        score += where_equal(load(layout.allele, first + slot), absent, 0, starting * log(origins))
    return float(layout.losses[site, lost] - total(score))


@inline
def is_skipped(layout: Layout, site: int) -> bool:
    """Whether any read shows that it skips a site."""
    absent, skipping = absent_allele(layout, site), splat(0)
    for cell in range(layout.start[site], layout.start[site + 1], LANES):
        skipping += where_equal(load(layout.allele, cell), absent, load(layout.weight, cell), 0)
    return total(skipping) > 0

"""The Gibbs sampler of He et al. 2018, with the potential as printed.

That potential is `t ln(1 - e) + (k - t) ln e`, where t counts the agreements between a site's k alleles and the
read's allele placed at its origin among zeros. With `odds` = ln((1 - e) / e), the terms that vary are `odds` for an
alternative allele that its origin carries, twice over, and `-odds` for each read and each alternative copy.
"""

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array


@inline
def _draw(logs: Array, start: int, end: int, uniform: float) -> int:
    """An index in start..end, in proportion to exp(logs), which it overwrites."""
    top, total = -np.inf, 0.0
    for i in range(start, end):
        top = max(top, logs[i])
    for i in range(start, end):
        total += np.exp(logs[i] - top)
        logs[i] = total
    while start < end - 1 and logs[start] <= uniform * total:
        start += 1
    return start


@kernel
def draw_origins(
    offsets: Array, site: Array, allele: Array, haplotypes: Array, odds: float, uniforms: Array, carried: Array
) -> int:
    """Draw each read's origin, counting its alternative alleles into `carried` (sites, ploidy). Returns the MEC."""
    ploidy, mec = haplotypes.shape[1], 0
    logs, wrong, shared = np.empty(ploidy), np.empty(ploidy, np.int64), np.empty(ploidy, np.int64)
    for read in range(len(offsets) - 1):
        for origin in range(ploidy):
            wrong[origin] = shared[origin] = 0
        for i in range(offsets[read], offsets[read + 1]):
            for origin in range(ploidy):
                wrong[origin] += allele[i] ^ haplotypes[site[i], origin]
                shared[origin] += allele[i] & haplotypes[site[i], origin]
        fewest = wrong[0]
        for origin in range(ploidy):
            logs[origin], fewest = 2 * odds * shared[origin], min(fewest, wrong[origin])
        mec += fewest
        origin = _draw(logs, 0, ploidy, uniforms[read])
        for i in range(offsets[read], offsets[read + 1]):
            carried[site[i], origin] += allele[i]
    return mec


@inline
def _sum_subsets(logs: Array, most: int, sums: Array) -> None:
    """sums[h, d]: the log total weight of the ways to put d alternative alleles on haplotypes h and up."""
    ploidy = len(logs)
    for copies in range(most + 1):
        sums[ploidy, copies] = -np.inf if copies else 0.0
    for slot in range(ploidy - 1, -1, -1):
        sums[slot, 0] = 0.0
        for copies in range(1, most + 1):
            sums[slot, copies] = np.logaddexp(sums[slot + 1, copies], logs[slot] + sums[slot + 1, copies - 1])


@kernel
def draw_columns(carried: Array, depth: Array, dosage: Array, odds: float, uniforms: Array) -> Array:
    """Draw each site's alleles given the origins: any heterozygous column where `dosage` is negative.

    The weights factorise over haplotypes, so the draw is exact without listing the 2^k columns.
    """
    sites, ploidy = carried.shape
    haplotypes, logs, sums = np.zeros((sites, ploidy), np.int8), np.empty(ploidy), np.empty((ploidy + 1, ploidy))
    totals = np.empty(ploidy)
    for site in range(sites):
        for slot in range(ploidy):
            logs[slot] = odds * (2 * carried[site, slot] - depth[site])
        copies = dosage[site]
        _sum_subsets(logs, ploidy - 1 if copies < 0 else copies, sums)
        if copies < 0:
            for count in range(ploidy):
                totals[count] = sums[0, count]
            copies = _draw(totals, 1, ploidy, uniforms[site, ploidy])
        for slot in range(ploidy):
            if copies and uniforms[site, slot] >= np.exp(sums[slot + 1, copies] - sums[slot, copies]):
                haplotypes[site, slot], copies = 1, copies - 1
    return haplotypes

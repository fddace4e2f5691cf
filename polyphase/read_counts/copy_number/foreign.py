"""Tell the reads of an inserted copy from those of the place itself.

Each read starts with log odds of being foreign: from its clips if it is long, or from its divergence where its sample
has extra copies. An allele that hardly any but foreign reads carry is a marker of the copy. The markers that a read
shows or lacks then revise its odds, and so on in turn. Divergence alone never makes a read foreign, so a divergent
haplotype at its proper depth stays.
"""

from collections.abc import Sequence

import numpy as np

from polyphase.model import Array, ReadMatrix, Sites, offsets_of
from polyphase.read_counts.copy_number import tuning
from polyphase.read_counts.copy_number.edits import site_ranges

_ROUNDS = 3
_FEWEST_FOR_BASELINE = 50  # reads


def foreign_chances(
    sites: Sites, cohort: Sequence[ReadMatrix], read_lengths: Sequence[float], extra_share: Sequence[Array]
) -> list[Array]:
    """For each sample, float32 (reads). `extra_share` is the expected share of the extra copies at each site."""
    by_divergence = list(map(_by_divergence, cohort, extra_share))
    if max(np.max(part, initial=0) for part in [*by_divergence, *(reads.foreign for reads in cohort)]) < 0.5:
        return [reads.foreign for reads in cohort]
    by_clips = [_by_clips(sites, reads, length) for reads, length in zip(cohort, read_lengths, strict=True)]
    start = odds = np.maximum(np.concatenate(by_clips), _log_odds(np.concatenate(by_divergence)))
    key = np.concatenate([sites.first_allele[reads.site] + reads.allele for reads in cohort])
    sizes = np.concatenate([reads.sizes for reads in cohort])
    first, last = map(np.concatenate, zip(*map(site_ranges, cohort), strict=True))
    # Length says nothing against a read that lies wholly where foreign ones do.
    likely = np.bincount(np.concatenate([reads.site for reads in cohort]), np.repeat(start > 0, sizes), len(sites))
    outside = offsets_of(likely < 2)
    confined = outside[last + 1] - outside[first] <= sizes // 10
    start = np.where(confined, np.maximum(start, tuning.ORDINARY_READ_ODDS), start)
    for _ in range(_ROUNDS):
        evidence = np.add.reduceat(_marker_weights(sites, key, sizes, odds)[key], np.cumsum(sizes) - sizes)
        odds = start + np.minimum(evidence, tuning.MOST_MARKER_EVIDENCE)
    chance = np.where(odds > tuning.ORDINARY_READ_ODDS, _chance(odds), 0).astype(np.float32)
    return np.split(chance, np.cumsum([len(reads) for reads in cohort])[:-1])


def _by_clips(sites: Sites, reads: ReadMatrix, read_length: float) -> Array:
    """Log odds. A long read without a telling clip can be foreign only if it is short enough to lie within a copy."""
    first, last = site_ranges(reads)
    reach = (sites.position[last] - sites.position[first]) / read_length * (read_length > tuning.LONG_READ)
    return np.maximum(_log_odds(reads.foreign), tuning.ORDINARY_READ_ODDS - tuning.ODDS_PER_REACH * reach**2)


def _by_divergence(reads: ReadMatrix, extra_share: Array) -> Array:
    """Chances. Extra copies give a read its prior, and its rank among the reads of ordinary places gives the rest."""
    if not len(reads) or extra_share.max() < 0.02:
        return np.zeros(len(reads))
    share = np.add.reduceat(extra_share[reads.site], reads.offsets[:-1]) / reads.sizes
    ordinary = np.sort(reads.divergence[(share < 0.02) & (reads.divergence >= 0)])
    if len(ordinary) < _FEWEST_FOR_BASELINE:
        return np.zeros(len(reads))
    as_divergent = 1 - np.searchsorted(ordinary, np.nan_to_num(reads.divergence)) / (len(ordinary) + 1)
    ratio = np.minimum(0.25 / as_divergent, 50)
    return share * ratio / (share * ratio + 1 - share)


def _marker_weights(sites: Sites, key: Array, sizes: Array, odds: Array) -> Array:
    """What showing each allele adds to a read's log odds.

    `key` has each observation's allele, numbered through the window, and `sizes` each read's number of observations.
    """

    def by_allele(of_reads: Array) -> Array:
        return np.bincount(key, np.repeat(of_reads, sizes), sites.first_allele[-1])

    def by_site(of_alleles: Array) -> Array:
        return np.repeat(np.add.reduceat(of_alleles, sites.first_allele[:-1]), sites.allele_counts)

    foreign, own = by_allele(_chance(odds)), by_allele(_chance(-odds))
    # One carrier that is surely of this place outweighs several that may be foreign.
    vouched = by_allele(np.clip(odds, *tuning.CARRIER_ODDS)) > 0
    marker = vouched & (foreign > 1) & (own < by_site(own) / 4)
    shown = np.minimum(foreign / (by_site(foreign) + 1), 0.9) * marker  # by the foreign reads
    lacked = np.log(np.maximum(1 - by_site(shown), 0.1))
    return np.where(marker, np.log(shown / tuning.MARKER_ERROR + 1), lacked)


def _log_odds(chance: Array) -> Array:
    return np.log((chance + 1e-9) / (1 - chance + 1e-9))


def _chance(log_odds: Array) -> Array:
    return 1 / (1 + np.exp(-np.clip(log_odds, -20, 20)))

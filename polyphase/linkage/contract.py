"""What the linkage model takes and gives, for one chromosome of one group of connected families.

    inheritance = solve(families, markers, chunks, seed)      # solve.py: reads the chunks once, and keeps a subset
    calls = call_markers(inheritance, chunk)                  # calling.py: each chunk in turn, a second time
    problems, likelier = judge_offspring(families, fits)      # misfits.py: from each chromosome's `OffspringFit`

A *homologue* is one of a parent's chromosome copies, numbered from 0. A *gamete* holds half as many *chromatids*, each
a mosaic of homologues. *Side* 0 is the mother's gamete and side 1 the father's. A *bin* is a run of markers within
which the model lets no crossover fall. Samples are numbered as in `Families`, and markers as in `Markers`. An axis
called `ploidy` is as long as the largest ploidy; a smaller sample is padded with `MISSING`, or with 0 for copies.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from polyphase.model.markers import Markers
from polyphase.model.ragged import Array

PARENT_PLOIDIES = (2, 4, 6, 8)


@dataclass(frozen=True)
class Families:
    """A connected pedigree, in any order and without cycles. A parent that was not genotyped is a sample with no data.

    A sample has both parents or neither; in a selfing they are the same. An offspring's ploidy is the mean of its
    parents', and may be odd unless it is a parent too.
    """

    ploidy: Array  # int64 (samples)
    parents: Array  # int64 (samples, 2): mother and father; MISSING for a founder

    def __len__(self) -> int:
        return len(self.ploidy)

    @property
    def offspring(self) -> Array:
        """The samples that have parents."""
        return np.flatnonzero(self.parents[:, 0] >= 0)

    @property
    def breeders(self) -> Array:
        """The samples that have offspring."""
        return np.unique(self.parents[self.parents >= 0])


@dataclass(frozen=True)
class GeneticMap:
    """The bins, along which inheritance is given. Interpolate on `position` for a marker's centimorgans."""

    offsets: Array  # int64 (bins + 1): bin b holds the markers from offsets[b] up to offsets[b + 1]
    position: Array  # int64 (bins): of its middle marker
    centimorgans: Array  # float64 (bins)


@dataclass(frozen=True)
class Mosaics:
    """The pieces of every chromatid, sorted by sample, side, chromatid and start. All are int64 (pieces) but the last.

    Each chromatid is covered from the first marker's position to the last one's, both ends included.
    """

    sample: Array
    side: Array
    chromatid: Array  # from 0 within the gamete
    start: Array
    end: Array
    homologue: Array
    probability: Array  # float64: mean chance along the piece that the gamete holds this homologue


@dataclass(frozen=True)
class Crossovers:
    """One entry for each meeting of two pieces. All are int64 (crossovers)."""

    sample: Array
    side: Array
    chromatid: Array
    position: Array  # the last position of the piece before
    low: Array  # positions of the markers between which it lies with a chance of 95%
    high: Array
    before: Array  # homologues
    after: Array


@dataclass(frozen=True)
class Meioses:
    """Each sample's totals as a parent, over offspring that fit; 0 for others. Sum over chromosomes, then divide."""

    gametes: Array  # int64 (samples)
    crossovers: Array  # float64 (samples): expected number in all those gametes
    double_reduction: Array  # float64 (samples): expected gametes with two copies of a homologue, mean along the map


@dataclass(frozen=True)
class Pairing:
    """How one parent's homologues choose their partners on one chromosome."""

    pairs: Array  # int64 (bivalents, 2): the commonest pairing
    shares: Array  # float64 (bivalents): of the meioses with bivalents, those that form each of these pairs
    evidence: float  # log likelihood ratio against random pairing
    preferential: bool  # whether that suffices. If not, the model pairs at random

    @property
    def preferences(self) -> Array:
        """For each pair: 0 if it forms as often as by chance, and 1 if always. A diploid has no choice, and gets 0."""
        others = self.pairs.size - 2
        return np.maximum((self.shares * (others + 1) - 1) / max(others, 1), 0)


@dataclass(frozen=True)
class OffspringFit:
    """How each sample fits its parents on one chromosome. Founders hold zeros."""

    markers: Array  # int64 (samples): segregating markers, of those that fixed the inheritance, at which it has data
    mismatch: Array  # float64 (samples): share of those at which its data speak against its inherited dosage
    evidence: Array  # float64 (samples, problems): log likelihood ratio of each `Verdict` against NONE
    instead: Array  # float32 (samples, 2, breeders): the same for each other breeder in each side's parent's place
    problem: Array  # uint8 (samples): this chromosome's `Verdict`. Such a plant has no say in the parents or the map


@dataclass(frozen=True)
class Inheritance:
    """A solved chromosome. It can be pickled. Offspring with a problem have no segments and no crossovers."""

    families: Families
    markers: Markers
    map: GeneticMap
    # float32 (samples, 2, bins, ploidy): expected copies of each homologue in each side's gamete; 0 for founders.
    # For the chances of whole gametes and their pairs, see `state_probabilities` in solve.py.
    copies: Array
    phase_set: Array  # int64 (samples, bins): a parent's sets, each named by its first marker; MISSING for others
    segments: Mosaics
    crossovers: Crossovers
    meioses: Meioses
    pairing: dict[int, Pairing]  # by sample, for each parent. It means nothing unless that parent is `traced`
    fit: OffspringFit
    # bool (samples): a parent whose homologues differ here, and whose gametes were traced repeatably
    traced: Array
    model: Any  # the model's own state, for `call_markers`


class MarkerFit(IntEnum):
    """What became of a marker."""

    FITS = 0
    MONOMORPHIC = 1  # no parent is heterozygous
    NO_DATA = 2
    MISFIT = 3  # does not follow the inheritance at its place, or nothing explains its counts: called from its own data


@dataclass(frozen=True)
class MarkerCalls:
    """Every sample's calls over one chunk.

    A parent's slot is its homologue's number. An offspring's slots are its chromatids, the mother's first; it takes
    its phase sets from the cuts of both parents. An unphased call is sorted. Homozygous calls are in no set.
    """

    haplotypes: Array  # int8 (markers, samples, ploidy): MISSING only where nothing at all is known
    phase_set: Array  # int32 (markers, samples): named by a marker's number in the chromosome; MISSING if unphased
    dosage: Array  # float32 (rows, samples): expected copies of each allele; DS is the rows but REF's
    quality: Array  # uint8 (markers, samples): GQ, the phred chance that the unordered genotype is wrong, up to 99
    phase_quality: Array  # uint8 (markers, breeders): the same for a parent's alleles in their order
    fit: Array  # uint8 (markers): a `MarkerFit`
    linkage: Array  # float32 (markers): log likelihood ratio of lying at this place against being unlinked
    bias: Array  # float32 (markers): odds of reading the commonest ALT over what its dosage implies; NaN without counts
    dispersion: Array  # float32 (markers): the beta-binomial's correlation between reads; NaN without counts
    call_error: Array  # float32 (markers): share of called genotypes that are wrong; NaN without calls
    paralogue: Array  # float32 (markers): share of its reads that come from another locus; NaN without counts
    silent: Array  # float32 (markers): copies that it does not amplify, which are called REF

"""Find SNVs in the reads, jointly over the samples.

A pile-up proposes SNVs and indels generously. The reads are then realigned to those candidates, which clears the false
SNVs that aligners leave beside indels, and the cohort's allele counts decide. Only SNVs are reported.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from math import comb
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.reads.alignment_files import ReadFilter, ReadSource, open_alignments
from polyphase.io.reads.alignments import read_alleles
from polyphase.io.reads.kernels.allele_patterns import CODE_OF_LETTER
from polyphase.io.reference import Reference
from polyphase.limits import MAX_ALLELES
from polyphase.model import Array, ReadMatrix, Sites
from polyphase.options import Options
from polyphase.pipeline.discovery.kernels.pileup import (
    COUNTED_DEPTH,
    GAP,
    GAP_LEAD,
    MAX_GAP,
    PILE_COLUMNS,
    add_scores,
    error_rates,
    pile_up,
)

_CELLS = 1 << 19  # positions times samples in one pile-up
_MIN_TILE = 2000
_CONTEXT = 2 * MAX_GAP  # candidates this far outside a tile still help to realign
_PROPOSAL = 3.0  # the log Bayes factor that makes a candidate
_POSTERIOR = 0.8
# Some positions are misread far more than others, and alike in every sample: rates added to the sample's, and priors.
_SITE_ERRORS, _SITE_ERROR_PRIORS = np.array([0, 0.01, 0.03, 0.06]), np.array([0.997, 3e-3, 1e-4, 1e-5])
_FREQUENCIES = 8
_LEAST_PROOF = 200  # differing bases


class Candidates(NamedTuple):
    """Sites to realign to, and the SNVs among their alleles."""

    sites: Sites
    allele: Array  # int64 (SNVs): numbered through all the sites
    position: Array  # int64 (SNVs)
    code: Array  # int64 (SNVs): the ALT base


def find_snvs(
    sources: Sequence[ReadSource],
    contig: str,
    start: int,
    end: int,
    reference: Path,
    ploidies: Mapping[str, int],
    options: Options,
) -> Sites:
    """The SNVs in start..end that any sample carries, with their ALT bases in alphabetical order."""
    fasta, batches = Reference(reference), _batches(sources)
    end = min(end, fasta.lengths.get(contig, end))
    tile = max(_CELLS // max((len(_samples(batch)) for batch in batches), default=1), _MIN_TILE)
    found: dict[int, list[str]] = {}
    for low in range(start, end, tile):
        high = min(low + tile, end)
        origin = max(low - _CONTEXT, 0)
        letters = fasta.fetch(contig, origin, high + _CONTEXT)
        piles = (one for batch in batches for one in _pile_up(batch, contig, origin, len(letters), reference, options))
        scores, gaps, errors = _propose(piles, CODE_OF_LETTER[letters], ploidies)
        covered = int(np.count_nonzero(scores[:, GAP]))
        candidates = _spell_candidates(contig, origin, letters.tobytes().decode(), scores, gaps)
        present, absent = _weigh(candidates, batches, reference, ploidies, errors, options)
        real = _decide(present, absent, covered)
        real &= (low <= candidates.position) & (candidates.position < high)
        _check_assembly(len(np.unique(candidates.position[real])), covered, f"{contig}:{low + 1}-{high}", reference)
        for position, code in zip(candidates.position[real].tolist(), candidates.code[real].tolist(), strict=True):
            found.setdefault(position, [chr(letters[position - origin])]).append("ACGT"[code])
    return Sites.from_alleles(contig, list(found), list(found.values()))


def _check_assembly(variable: int, covered: int, place: str, reference: Path) -> None:
    """No aligner places reads that differ at most of their bases."""
    if variable > max(covered / 2, _LEAST_PROOF):
        raise PolyphaseError(
            f"The reads differ from {reference} at most bases of {place}, so it is the wrong assembly; "
            "give the FASTA that they were aligned to"
        )


def _samples(sources: Sequence[ReadSource]) -> list[str]:
    return sorted({sample for source in sources for sample in source.samples.values()})


def _batches(sources: Sequence[ReadSource]) -> list[list[ReadSource]]:
    """The sources in groups that hold whole samples: one sample at a time, unless files mix them."""
    ordered = sorted((source for source in sources if source.samples), key=lambda source: _samples([source]))
    if any(len(_samples([source])) > 1 for source in ordered):
        return [ordered]
    return [list(own) for _, own in groupby(ordered, key=lambda source: _samples([source]))]


def _pile_up(
    sources: Sequence[ReadSource], contig: str, origin: int, length: int, reference: Path, options: Options
) -> Iterator[tuple[str, Array, Array]]:
    """Each sample with its pile-up and the keys of its gaps."""
    samples = _samples(sources)
    piles, keys = np.zeros((len(samples), length, PILE_COLUMNS), np.int32), np.zeros((len(samples), length), np.int64)
    for source in sorted(sources, key=lambda source: str(source.path)):
        with open_alignments(Path(source.path), reference) as file:
            selection = ReadFilter(file, source.samples, options.mapping_quality)
            sample_of = np.array([samples.index(sample) for sample in selection.samples])[selection.sample_of]
            for data, records in selection.batches(contig, np.array([origin]), np.array([origin + length])):
                pile_up(data, records, sample_of, origin, piles, keys)
    return zip(samples, piles, keys, strict=True)


def _propose(
    piles: Iterator[tuple[str, Array, Array]], codes: Array, ploidies: Mapping[str, int]
) -> tuple[Array, Array, dict[str, float]]:
    """Scores (positions, 5) for each base and a gap; each position's best-supported gap; each sample's error rate."""
    carriers = np.array([0.5 / len(ploidies), 0.3])  # a private allele, or a common one
    scores = np.zeros((len(codes), GAP + 1, len(carriers)), np.float32)
    gaps, leads, errors = np.zeros(len(codes), np.int64), np.zeros(len(codes), np.int32), {}
    for sample, pile, keys in piles:
        errors[sample], gap_error = error_rates(pile, codes, ploidies[sample])
        add_scores(pile, codes, ploidies[sample], errors[sample], gap_error, carriers, scores)
        better = np.flatnonzero(pile[:, GAP_LEAD] > leads)
        gaps[better], leads[better] = keys[better], pile[better, GAP_LEAD]
    return np.maximum(scores[..., 0], scores[..., 1]), gaps, errors


def _spell_candidates(contig: str, origin: int, text: str, scores: Array, gaps: Array) -> Candidates:
    """Sites may not overlap, so an SNV within a deletion becomes one more allele of that site."""
    proposed = scores > _PROPOSAL
    proposed[:, GAP] &= gaps != 0
    proposed[-MAX_GAP - 1 :, GAP] = False
    positions: list[int] = []
    alleles: list[list[str]] = []
    snvs = []
    free = count = 0
    for at, kind in np.argwhere(np.roll(proposed, 1, axis=1)).tolist():  # a position's gap comes before its bases
        code = GAP if kind == 0 else kind - 1
        if at >= free:
            positions.append(at)
            alleles.append(_gap_alleles(text, at, int(gaps[at])) if code == GAP else [text[at]])
            free, count = at + len(alleles[-1][0]), count + len(alleles[-1])
        if code != GAP and len(alleles[-1]) < MAX_ALLELES:
            alleles[-1].append(text[positions[-1] : at] + "ACGT"[code] + text[at + 1 : free])
            snvs.append((count, at + origin, code))
            count += 1
    sites = Sites.from_alleles(contig, np.array(positions, np.int64) + origin, alleles)
    return Candidates(sites, *np.array(snvs, np.int64).reshape(-1, 3).T)


def _gap_alleles(text: str, at: int, key: int) -> list[str]:
    if key < 0:
        return [text[at : at + 1 - key], text[at]]
    return [text[at], text[at] + "".join("ACGT"[key >> bit & 3] for bit in range(key.bit_length() - 3, -1, -2))]


def _weigh(
    candidates: Candidates,
    batches: list[list[ReadSource]],
    reference: Path,
    ploidies: Mapping[str, int],
    errors: Mapping[str, float],
    options: Options,
) -> tuple[Array, Array]:
    """For each SNV, the likelihood of the cohort's realigned reads if it is present, and if it is absent."""
    if not len(candidates.allele):
        return np.zeros(0), np.zeros(0)
    # A geometric grid is the neutral prior, 1/frequency.
    frequencies = np.append(0, np.geomspace(1 / sum(ploidies.values()), 0.95, _FREQUENCIES))
    fit = np.zeros((len(candidates.allele), len(_SITE_ERRORS), len(frequencies)))
    depths = dict.fromkeys(ploidies, COUNTED_DEPTH)
    for batch in batches:
        (matrices,), _ = read_alleles(batch, [candidates.sites], reference, options, depths)
        for sample, reads in matrices.items():
            fit += _log_likelihoods(*_allele_depths(candidates, reads), ploidies[sample], errors[sample], frequencies)
    weights = _SITE_ERROR_PRIORS @ np.exp(fit - fit.max(axis=(1, 2), keepdims=True))
    return weights[:, 1:].mean(axis=1), weights[:, 0]


def _decide(present: Array, absent: Array, covered: int) -> Array:
    """bool (SNVs): the probable ones. The prior is the density of the plain ones among the covered positions."""
    prior = (np.count_nonzero(present > 1e5 * absent) + 1) / (3 * covered + 1000)
    return prior * present > _POSTERIOR * (prior * present + absent)


def _allele_depths(candidates: Candidates, reads: ReadMatrix) -> tuple[Array, Array]:
    """The reads that show each SNV, and all those at its site, without the sample's poorest bases."""
    first = candidates.sites.first_allele
    good = reads.quality >= (min(15, np.median(reads.quality) - 9) if len(reads) else 0)
    counts = np.bincount((first[reads.site] + reads.allele)[good], minlength=first[-1])
    depths = np.repeat(np.add.reduceat(counts, first[:-1]), np.diff(first))
    return counts[candidates.allele], depths[candidates.allele]


def _log_likelihoods(count: Array, depth: Array, ploidy: int, error: float, frequencies: Array) -> Array:
    """(SNVs, site errors, frequencies): one sample's reads, summed over its dosage under random mating."""
    dosage = np.arange(ploidy + 1)[:, None]
    ways = np.array([[comb(ploidy, copies)] for copies in range(ploidy + 1)])
    prior = ways * frequencies**dosage * (1 - frequencies) ** (ploidy - dosage)
    wrong = (error + _SITE_ERRORS)[:, None]
    share = dosage.T / ploidy * (1 - 2 * wrong) + wrong
    fit = np.multiply.outer(count, np.log(share)) + np.multiply.outer(depth - count, np.log1p(-share))
    fit -= fit.max(axis=(1, 2), keepdims=True)
    return np.log(np.exp(fit).reshape(-1, ploidy + 1) @ prior + 1e-300).reshape(*fit.shape[:2], -1)

"""The concatenator as published (He et al. 2018): list every concatenation, find the frequent ones, choose greedily."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from polyphase.model import Array, Phasing, Sites, heterozygous, random_stream
from polyphase.options import Options
from polyphase.published.kernels.lsh_2018 import Concatenations, closest_pair, count_matches, hash_keys, piece_distances
from polyphase.published.tuning import MOST_CANDIDATES, WINDOW_CANDIDATES
from polyphase.settings import settings_of

_EDITED = "haplotypes", "phase_set", "link_error"
_MOST_WORDS = 1 << 25  # of all candidates: 256 MiB


@dataclass(frozen=True)
class Pieces:
    """One sample's blocks within a window, packed 64 sites to a word."""

    names: Array  # (blocks): the phase sets
    masks: Array  # uint64 (blocks, words): each block's sites
    bits: Array  # uint64 (blocks, ploidy, words): 1 for an allele other than REF
    constant: Array  # uint64 (words): the same at homozygous sites
    known: Array  # uint64 (words): sites that are phased or homozygous

    @classmethod
    def of(cls, phasing: Phasing, window: slice) -> "Pieces":
        haplotypes, phase_set = phasing.haplotypes[window], phasing.phase_set[window]
        names, fixed = np.unique(phase_set[phase_set >= 0]), ~heterozygous(haplotypes) & (haplotypes >= 0).all(axis=1)
        masks, bits = _pack(phase_set == names[:, None]), _pack(haplotypes.T > 0)
        return cls(names, masks, masks[:, None] & bits, _pack(fixed) & bits[0], _pack(fixed | (phase_set >= 0)))

    def concatenations(self) -> Array:
        """uint64 (ploidy ** blocks, words)."""
        words = len(self.known)
        return reduce(lambda left, block: (left[:, None] | block).reshape(-1, words), self.bits, self.constant[None])


def _pack(flags: Array) -> Array:
    padded = np.pad(flags, [(0, 0)] * (flags.ndim - 1) + [(0, -flags.shape[-1] % 64)])
    return np.ascontiguousarray(np.packbits(padded, axis=-1, bitorder="little")).view("<u8")


def stitch_blocks(sites: Sites, cohort: Sequence[Phasing], options: Options) -> list[Phasing]:
    """Join each sample's blocks; where they are too many to enumerate, in windows that overlap by half."""
    joined = [replace(one, **{name: getattr(one, name).copy() for name in _EDITED}) for one in cohort]
    if len(cohort) < 2 or not len(sites):
        return joined
    settings, start = settings_of("lsh-2018", options.settings), 0
    rng, whole = random_stream(options.seed, [sites.contig, sites.position[0]]), _fits_whole(cohort)
    while True:
        end = len(sites) if whole else min(_window_end(phasing, start) for phasing in joined)
        _stitch_window(joined, slice(start, end), settings, rng)
        if end == len(sites):
            return joined
        start = (start + end + 1) // 2


def _fits_whole(cohort: Sequence[Phasing]) -> bool:
    counts = [each.ploidy ** len(np.unique(each.phase_set[each.phase_set >= 0])) for each in cohort]
    return max(counts) <= MOST_CANDIDATES and sum(counts) * (len(cohort[0]) // 64 + 1) <= _MOST_WORDS


def _window_end(phasing: Phasing, start: int) -> int:
    """The first site from `start` that would bring in a block too many."""
    blocks = int(np.log2(WINDOW_CANDIDATES) // np.log2(phasing.ploidy))
    names, firsts = np.unique(phasing.phase_set[start:], return_index=True)
    firsts = np.sort(firsts[names >= 0])
    return start + int(firsts[blocks]) if len(firsts) > blocks else len(phasing)


def _stitch_window(cohort: list[Phasing], window: slice, settings: dict[str, float], rng: np.random.Generator) -> None:
    samples = [(Pieces.of(phasing, window), phasing) for phasing in cohort]
    samples.sort(key=lambda sample: sample[1].ploidy ** len(sample[0].names))
    if all(len(pieces.names) < 2 for pieces, _ in samples):
        return
    # A block that has barely begun waits for the next window, which sees more of it.
    settled = window.stop if window.stop == len(cohort[0]) else window.stop - (window.stop - window.start) // 4
    frequent = frequent_candidates([pieces for pieces, _ in samples], settings, rng)
    for owner, (pieces, phasing) in enumerate(samples):
        orders = choose(pieces, owner, frequent, settings["similarity"]) if len(pieces.names) > 1 else None
        if orders is not None and (ready := pieces.names < settled).any():
            _join(phasing, pieces.names[ready], orders[ready])


def frequent_candidates(samples: list[Pieces], settings: dict[str, float], rng: np.random.Generator) -> Concatenations:
    """The candidates that resemble another sample's, most frequent first. `samples` go from few candidates to many.

    A key has two thirds of log2(candidates) sites. So that samples of few blocks are not held to the long keys that
    samples of many need, each round hashes the smaller samples among themselves too.
    """
    listed = [pieces.concatenations() for pieces in samples]
    sizes = [len(each) for each in listed]
    owner, known = np.repeat(np.arange(len(samples), dtype=np.int32), sizes), np.array([each.known for each in samples])
    candidates, counts = Concatenations(np.concatenate(listed), owner, known), np.zeros(len(owner), np.int64)
    columns = _varying_sites(candidates.bits)
    for turn in range(int(settings["rounds"])):
        for tier in np.flatnonzero(np.diff(sizes, append=0)) + 1:
            chosen = rng.choice(columns, min(len(columns), sum(sizes[:tier]).bit_length() * 2 // 3), replace=False)
            keys = np.concatenate([hash_keys(pieces.bits, chosen, pieces.constant) for pieces in samples[:tier]])
            count_matches(candidates, keys, 1 << len(chosen), settings["similarity"], turn, counts)
    ranked = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return Concatenations(candidates.bits[ranked], owner[ranked], known)


def _varying_sites(bits: Array) -> Array:
    varies = np.bitwise_or.reduce(bits) & ~np.bitwise_and.reduce(bits)
    return np.flatnonzero(np.unpackbits(varies.view(np.uint8), bitorder="little"))


def choose(pieces: Pieces, owner: int, frequent: Concatenations, similarity: float) -> Array | None:
    """(blocks, ploidy): which piece of each block goes to each haplotype; None if no candidate has a near match.

    Again and again, take the concatenation of unused pieces that is closest to another sample's frequent candidate.
    """
    blocks, ploidy = pieces.bits.shape[:2]
    phased = np.bitwise_or.reduce(pieces.masks)
    shared = np.bitwise_count(frequent.known & phased).sum(axis=1, dtype=np.int64)
    shared[owner] = 0
    reach = np.array([np.flatnonzero(mask)[[0, -1]] for mask in pieces.masks]) + np.array([0, 1])
    distances, shared = piece_distances(frequent, pieces.bits, pieces.masks, reach), shared[frequent.owner]
    orders, used = np.empty((blocks, ploidy), np.int64), np.zeros((blocks, ploidy), bool)
    for haplotype in range(ploidy):
        match, closeness = closest_pair(distances, shared, used)
        if haplotype == 0 and closeness < similarity:
            return None
        orders[:, haplotype] = np.where(used, np.inf, distances[match]).argmin(axis=1)
        used[np.arange(blocks), orders[:, haplotype]] = True
    return orders


def _join(phasing: Phasing, names: Array, orders: Array) -> None:
    """Make one set of the blocks, leaving the first as it lies. The method gives a join no probability."""
    for name, order in zip(names[1:], orders[1:, np.argsort(orders[0])], strict=True):
        members = np.flatnonzero(phasing.phase_set == name)
        phasing.haplotypes[members] = phasing.haplotypes[members][:, order]
        phasing.phase_set[members], phasing.link_error[members[0]] = names[0], np.nan

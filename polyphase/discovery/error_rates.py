"""How often a sample's reads show each kind of difference in error, learned from its pile-up.

Substitutions have a rate for each wrong base and each motif of five bases, as the sequencer reads it. Deletions and
insertions each have one for every context: gaps outside repeats, and slips in homopolymers and microsatellites of each
length. Long reads slip in long homopolymers as often as a variant shows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.kernels.gaps import (
    CONTEXTS,
    FIRST_MICROSATELLITE,
    LEAST_COPIES,
    MOTIFS,
    Tracts,
    depth_by_context,
)
from polyphase.discovery.kernels.pileup import DELETION, INSERTION, SNV
from polyphase.discovery.pileup import PileUp, base_of, is_slip, kind_of, length_of, position_of
from polyphase.model import Array

_CELLS = np.arange(4 * MOTIFS).reshape((4,) * 6)
_MIRRORED = np.flip(_CELLS).transpose(4, 3, 2, 1, 0, 5).ravel()  # each motif and base as the other strand has them
# Any polymerase slips in a long repeat, however clean the reads are elsewhere.
_UNITS = np.append(np.arange(FIRST_MICROSATELLITE), np.arange(CONTEXTS - FIRST_MICROSATELLITE) + LEAST_COPIES)
_STUTTER = (tuning.STUTTER * (_UNITS / _UNITS.max()) ** 6).tolist()
_ROUNDS = 3  # of leaving out what looks like a variant, and estimating again


class ErrorClasses(NamedTuple):
    """For some differences, what decides how readily errors imitate them. Each field has a value for each."""

    kind: Array
    length: Array
    context: Array  # 0 unless it is a slip
    steps: Array  # how many errors of one unit it takes
    runs: Array  # (2): the homopolymers at the ends of a deletion that is no slip, which may both have slipped; or 0
    flank: Array  # a long homopolymer that it touches, and whose slips an aligner may spell so; or 0
    # For a gap beside a commoner one of its kind: that one's share of the reads, less for each unit of difference.
    shadow: Array
    motif: Array  # for an SNV, four times its motif plus its base, on the forward strand

    @classmethod
    def of(cls, keys: Array, tracts: Tracts) -> ErrorClasses:
        kind, position, length, context = kind_of(keys), position_of(keys), length_of(keys), _context(keys, tracts)
        # A lost base is always a slip, if only in a run of one, so the least deletion outside a repeat has two.
        plain_deletion = (kind == DELETION) & (context == 0)
        steps = np.where(context, length // np.maximum(tracts.unit[position], 1), length - plain_deletion)
        ends = np.column_stack([position + 1, position + length]) * plain_deletion[:, None]
        runs = tracts.run[ends] * plain_deletion[:, None]
        flank, motif = _flank(keys, tracts) * (context < tuning.LONG_REPEAT), _motifs(keys, tracts)
        return cls(kind, length, context, np.maximum(steps, 1), runs, flank, np.zeros(len(keys)), motif)

    def take(self, chosen: Array) -> ErrorClasses:
        return ErrorClasses(*(column[chosen] for column in self))


def _motifs(keys: Array, tracts: Tracts) -> Array:
    return 4 * tracts.motif[position_of(keys)].astype(np.int64) + base_of(keys)


def _flank(keys: Array, tracts: Tracts) -> Array:
    is_snv, position = kind_of(keys) == SNV, position_of(keys)
    sides = np.stack([position - is_snv, position + 1 + length_of(keys) * (kind_of(keys) == DELETION)])
    sides = np.clip(sides, 0, len(tracts.codes) - 1)
    longest = (tracts.run[sides] * (~is_snv | (tracts.codes[sides] == base_of(keys)))).max(axis=0)
    return longest * (longest >= tuning.LONG_REPEAT)


def _context(keys: Array, tracts: Tracts) -> Array:
    context = tracts.context[position_of(keys)] * is_slip(keys)
    # Where a microsatellite starts, one lost base is still a slip of the homopolymer there.
    single = np.flatnonzero((context == 0) & (kind_of(keys) == DELETION) & (length_of(keys) == 1))
    context[single] = tracts.run[position_of(keys[single]) + 1]
    return context


@dataclass(frozen=True)
class ErrorRates:
    table: Array  # float64 (kinds, contexts): for each read at such a place; for SNVs, of one given base
    gaps: Array  # float64 (kinds): of any gap of that kind, for each base; 0 for SNVs
    by_motif: Array  # float32 (motifs and bases): of that substitution

    @property
    def substitution(self) -> float:
        return float(self.table[SNV, 0])

    def false(self, classes: ErrorClasses) -> Array:
        """(differences, strands): the chance that a read shows each although its haplotype lacks it."""
        two_slips = self.table[DELETION, classes.runs].prod(axis=1) * (classes.runs[:, 0] > 0)
        one = self.table[classes.kind, classes.context] + two_slips
        beside = classes.shadow * (one + tuning.GAP_SPREAD * self.gaps.sum())
        of_snvs = self.by_motif[np.column_stack([classes.motif, _MIRRORED[classes.motif]])]
        rates = np.where(classes.kind[:, None] == SNV, of_snvs, (_repeated(one, classes.steps) + beside)[:, None])
        spilt = tuning.SLIP_DECAY * self.table[DELETION, classes.flank] * (classes.flank > 0)
        return np.clip(rates + _repeated(spilt, classes.steps)[:, None], tuning.LEAST_RATE, 0.9)

    def false_when_realigned(self, classes: ErrorClasses) -> Array:
        """Realignment also takes a read for a gap if it has another of that kind nearby, the more so for a long one."""
        return np.minimum(self.false(classes) + (self.gaps[classes.kind] * np.minimum(classes.length, 2))[:, None], 0.9)

    def missed(self, classes: ErrorClasses) -> Array:
        """The chance that the opposite error hides each in a read whose haplotype has it, alike on both strands."""
        opposite = np.where(classes.kind == DELETION, INSERTION, DELETION)
        one = self.table[opposite, np.maximum(classes.context, 1)]
        of_gaps = np.minimum(_repeated(one, classes.steps) + tuning.LEAST_INDEL_MISS, 0.9)
        return np.where(classes.kind == SNV, self.substitution, of_gaps)[:, None].repeat(2, axis=1)


def _repeated(one: Array, steps: Array) -> Array:
    """The rate of an error of several units. Where one slip is common, so is a second."""
    return one * np.minimum(tuning.SLIP_DECAY + one, 0.9) ** (steps - 1)


def estimate_rates(pile: PileUp, tracts: Tracts) -> ErrorRates:
    places, bases = depth_by_context(pile.edges, pile.depths, tracts.context, CONTEXTS)
    prior_reads = tuning.PRIOR_PLACES * max(bases.sum() / max(places.sum(), 1), 1)
    chances = np.tile(bases, (3, 1)).astype(np.float64)
    chances[:, 0] = [3 * bases.sum(), bases.sum(), bases.sum()]
    cell = kind_of(pile.keys) * CONTEXTS + _context(pile.keys, tracts)
    seen = _sums(cell, pile.counts)
    table = _smoothed(seen, chances, prior_reads)
    often = np.flatnonzero(pile.counts > 2)
    cell, counts, depths = cell[often], pile.counts[often], pile.depth_at(pile.keys[often])
    errors, left_out = seen, np.zeros(len(often), bool)
    for _ in range(_ROUNDS):
        variant = counts > tuning.VARIANT_EXCESS * table.ravel()[cell] * depths + 2
        if np.array_equal(variant, left_out):
            break
        errors, left_out = seen - _sums(cell[variant], counts[variant]), variant
        table = _smoothed(errors, chances - _sums(cell[variant], depths[variant]), prior_reads)
    is_error = kind_of(pile.keys) == SNV
    is_error[often[left_out]] = False
    gaps = errors.sum(axis=1) * (np.arange(3) != SNV) / max(bases.sum(), 1)
    return ErrorRates(table, gaps, _by_motif(pile, is_error, tracts, table[SNV, 0]))


def _by_motif(pile: PileUp, is_error: Array, tracts: Tracts, mean: float) -> Array:
    """Each motif's rate has that of its middle three bases as its prior, and they have that of the middle one."""
    motifs, reverse = _motifs(pile.keys[is_error], tracts), pile.reverse_counts[is_error]
    wrong = np.bincount(motifs, pile.counts[is_error] - reverse, _CELLS.size)
    wrong += np.bincount(_MIRRORED[motifs], reverse, _CELLS.size)
    ahead, back = (
        depth_by_context(pile.edges, depths, tracts.motif, MOTIFS)[1].repeat(4)
        for depths in (pile.depths - pile.reverse_depths, pile.reverse_depths)
    )
    counts, rates = np.stack([wrong, ahead + back[_MIRRORED]]).reshape(2, *_CELLS.shape), np.array(mean)
    for flanks in (1, 2, 4, 5), (1, 5), ():
        errors, reads = counts.sum(axis=flanks, keepdims=True)
        rates = (errors + tuning.PRIOR_ERRORS) / (reads + tuning.PRIOR_ERRORS / rates)
    return rates.ravel().astype(np.float32)


def _sums(cell: Array, values: Array) -> Array:
    return np.bincount(cell, values, 3 * CONTEXTS).reshape(3, CONTEXTS)


def _smoothed(errors: Array, chances: Array, prior_reads: float) -> Array:
    """The rates, where each length of repeat has the one before as its prior. An amplicon has few long repeats."""
    table = np.full(errors.shape, tuning.START_RATE)
    for kind in SNV, DELETION, INSERTION:
        wrong, reads, rates = errors[kind].tolist(), np.maximum(chances[kind], errors[kind]).tolist(), list[float]()
        for context in range(1 if kind == SNV else CONTEXTS):
            shorter = rates[0 if context == FIRST_MICROSATELLITE else -1] if context else tuning.START_RATE
            prior = tuning.SLIP_GROWTH * shorter / (1 + (tuning.SLIP_GROWTH - 1) * shorter)
            prior = max(prior, _STUTTER[context])
            own = (wrong[context] + prior * prior_reads) / (reads[context] + prior_reads)
            # A tile has few long repeats, and their own variants must not pass for the rate of errors.
            rates.append(own if context in (0, 1, FIRST_MICROSATELLITE) else min(own, tuning.VARIANT_EXCESS * prior))
        table[kind] = np.maximum(rates, tuning.LEAST_RATE)
    return table


def count_score(
    counts: Array, depths: Array, errors: Array | float, copies: int, least: float = tuning.LEAST_SHARE
) -> Array:
    """The log likelihood ratio of a variant in the reads of `least` or more of the `copies`, against errors."""
    depths = np.maximum(depths, np.maximum(counts, 1))
    share = np.clip(counts / depths, errors + least / copies * (1 - errors), 0.999)
    score = counts * np.log(share / errors) + (depths - counts) * np.log((1 - share) / (1 - errors))
    return score * np.minimum(tuning.COUNTED_DEPTH / depths, 1)

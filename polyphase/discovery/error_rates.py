"""How often a sample's reads show each kind of difference in error, learned from its pile-up.

Substitutions have one rate. Deletions and insertions each have one for every context: gaps outside repeats, and slips
in homopolymers and microsatellites of each length. Long reads slip in long homopolymers as often as a variant shows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.kernels.gaps import CONTEXTS, FIRST_MICROSATELLITE, Tracts, depth_by_context
from polyphase.discovery.kernels.pileup import DELETION, INSERTION, SNV
from polyphase.discovery.pileup import PileUp, is_slip, kind_of, length_of, position_of
from polyphase.model import Array

_ROUNDS = 3  # of leaving out what looks like a variant, and estimating again


class ErrorClasses(NamedTuple):
    """For some differences, what decides how readily errors imitate them. Each field has a value for each."""

    kind: Array
    context: Array  # 0 unless it is a slip
    steps: Array  # how many errors of one unit it takes
    runs: (
        Array  # (2): for a deletion that is no slip, the homopolymers at its ends, which may both have slipped; else 0
    )
    # For a gap beside a commoner one of its kind: that one's share of the reads, less for each unit of difference.
    shadow: Array

    @classmethod
    def of(cls, keys: Array, tracts: Tracts) -> ErrorClasses:
        kind, position, length, context = kind_of(keys), position_of(keys), length_of(keys), _context(keys, tracts)
        # A lost base is always a slip, if only in a run of one, so the least deletion outside a repeat has two.
        plain_deletion = (kind == DELETION) & (context == 0)
        steps = np.where(context, length // np.maximum(tracts.unit[position], 1), length - plain_deletion)
        ends = np.column_stack([position + 1, position + length]) * plain_deletion[:, None]
        runs = tracts.run[ends] * plain_deletion[:, None]
        return cls(kind, context, np.maximum(steps, 1), runs, np.zeros(len(keys)))

    def take(self, chosen: Array) -> ErrorClasses:
        return ErrorClasses(*(column[chosen] for column in self))


def _context(keys: Array, tracts: Tracts) -> Array:
    context = tracts.context[position_of(keys)] * is_slip(keys)
    # Where a microsatellite starts, one lost base is still a slip of the homopolymer there.
    single = np.flatnonzero((context == 0) & (kind_of(keys) == DELETION) & (length_of(keys) == 1))
    context[single] = tracts.run[position_of(keys[single]) + 1]
    return context


@dataclass(frozen=True)
class ErrorRates:
    table: Array  # float64 (kinds, contexts): for each read at such a place; for SNVs, of one given base
    gaps: float  # of any gap, for each base

    @property
    def substitution(self) -> float:
        return float(self.table[SNV, 0])

    def false(self, classes: ErrorClasses) -> Array:
        """The chance that a read shows each difference although its haplotype lacks it."""
        two_slips = self.table[DELETION, classes.runs].prod(axis=1) * (classes.runs[:, 0] > 0)
        one = self.table[classes.kind, classes.context] + two_slips
        beside = classes.shadow * (one + tuning.GAP_SPREAD * self.gaps)
        return np.clip(_repeated(one, classes.steps) + beside, tuning.LEAST_RATE, 0.9)

    def missed(self, classes: ErrorClasses) -> Array:
        """The chance that the opposite error hides each gap in a read whose haplotype has it."""
        opposite = np.where(classes.kind == DELETION, INSERTION, DELETION)
        one = self.table[opposite, np.maximum(classes.context, 1)]
        return np.minimum(_repeated(one, classes.steps) + tuning.LEAST_INDEL_MISS, 0.9)


def _repeated(one: Array, steps: Array) -> Array:
    """The rate of an error of several units. Where one slip is common, so is a second."""
    return one * np.minimum(tuning.SLIP_DECAY + one, 0.9) ** (steps - 1)


def estimate_rates(pile: PileUp, tracts: Tracts) -> ErrorRates:
    places, bases = depth_by_context(pile.edges, pile.depths, tracts.context)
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
    return ErrorRates(table, float(errors[[DELETION, INSERTION]].sum() / max(bases.sum(), 1)))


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
            rates.append((wrong[context] + prior * prior_reads) / (reads[context] + prior_reads))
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


def at_levels(rates: Array, is_snv: Array) -> Array:
    """The error rates at places of each level, along a new last axis."""
    odds = np.multiply.outer(rates / (1 - rates), tuning.ERROR_FACTORS)
    added = np.where(is_snv[..., None], tuning.SNV_ADDED_ERRORS, tuning.INDEL_ADDED_ERRORS)
    return np.minimum(odds / (1 + odds) + added, 0.95)


def level_prior(is_snv: Array) -> Array:
    return np.where(is_snv[:, None], tuning.SNV_LEVEL_PRIOR, tuning.INDEL_LEVEL_PRIOR)


def is_sure(counts: Array, depths: Array, errors: Array, is_snv: Array, copies: int) -> Array:
    """Whether the counts alone rule out every level of error."""
    scores = count_score(counts[:, None], depths[:, None], at_levels(errors, is_snv), copies, least=1)
    return (scores - np.log(level_prior(is_snv))).min(axis=1) > tuning.SURE_SCORE

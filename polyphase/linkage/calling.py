"""Every sample's calls at every marker, once the inheritance is fixed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from polyphase.counts.rows import Rows
from polyphase.linkage import tuning
from polyphase.linkage.contract import GeneticMap, Inheritance, MarkerCalls, MarkerFit
from polyphase.linkage.genetic_map import bins_of
from polyphase.linkage.kernels.genotypes import MAX_QUALITY, Descent, fill_genotypes
from polyphase.linkage.kernels.room import Posteriors, Weights
from polyphase.linkage.known_phase import INHERITED, Anchor, follow_anchors, loose_blocks, orient_blocks, with_inherited
from polyphase.linkage.meiosis import column_bits
from polyphase.linkage.weighing import MarkerModel
from polyphase.linkage.whole_reads import Beliefs, WholeReads, columns_from_reads
from polyphase.model.markers import Chunk
from polyphase.model.parentage import Verdict
from polyphase.model.ragged import Array, offsets_of
from polyphase.model.sites import MISSING

STRANGER = 0.2  # share of a misfit plant's prior that owes nothing to the parents' alleles


@dataclass(frozen=True)
class Solution:
    """An inheritance, with all that is needed to weigh any row against it."""

    model: MarkerModel
    anchors: dict[int, Anchor]
    map: GeneticMap
    posterior: Array  # float32 (bins, pairs, BATCH)
    copies: Array  # as in `Inheritance`
    homologues: Array  # as `segments.chromatids` gives them
    marker: Array  # int64 (rows): the markers whose messages are in the posterior
    allele: Array  # int64 (rows): and their alleles
    columns: Array
    message: Array
    read_markers: Array  # int64: the markers whose reads are in it
    unsure: Array  # bool (parents, bins, columns): linkage does not tie such a column to the rest of its phase set
    trust: Array  # float64 (parents, bins): how far the search could reproduce the inheritance
    seed: int

    @property
    def heirs(self) -> list[int]:
        """The parents whose anchors are their own chromatids."""
        return [parent for parent, anchor in self.anchors.items() if anchor.label == INHERITED]

    def posteriors(self, rows: Rows) -> Posteriors:
        index = np.searchsorted(self.marker, rows.marker)
        found = (np.append(self.marker, -1)[index] == rows.marker) & (np.append(self.allele, -1)[index] == rows.allele)
        return Posteriors(
            self.posterior, bins_of(self.map, rows.marker), np.where(found, index, -1), self.columns, self.message
        )

    def weigh(self, rows: Rows) -> tuple[Rows, Array, Weights]:
        """The rows with what parents inherited as known phase, their columns' prior, and their weights."""
        model, posteriors = self.model, self.posteriors(rows)
        prior = follow_anchors(model.column_prior(len(rows)), rows, self.anchors)
        weights = model.weigh(rows, prior, posteriors)
        if heirs := self.heirs:
            rows = self.inherited(rows, heirs, model.carries(weights.columns), model.linked(weights))
            prior = follow_anchors(model.column_prior(len(rows)), rows, self.anchors)
        if blocks := loose_blocks(rows, self.anchors):
            orient_blocks(
                prior, rows, blocks, model.cross.ploidies, weights.columns * model.linked(weights)[:, None, None]
            )
        if heirs or blocks:
            weights = model.weigh(rows, prior, posteriors)
        return rows, prior, self._with_reads(rows, prior, weights)

    def inherited(self, rows: Rows, heirs: list[int], carries: Array, linked: Array) -> Rows:
        """The rows with the chromatids of parents that are offspring too as their known phase."""
        cross, bins = self.model.cross, bins_of(self.map, rows.marker)
        for parent in heirs:
            sample = cross.mating.parent_sample[parent]
            sources, copies = carries[:, cross.sample_parents[sample]], self.copies[sample, :, bins, : carries.shape[2]]
            rows = with_inherited(rows, parent, self.homologues[bins, sample], copies, sources, linked)
        return rows

    def _with_reads(self, rows: Rows, prior: Array, weights: Weights) -> Weights:
        """Whole reads replace their counts as evidence of the columns."""
        if not rows.reads:
            return weights
        model, cross = self.model, self.model.cross
        traced = np.isin(rows.reads.sample, np.append(cross.offspring, cross.mating.parent_sample))
        plain = weights.scope == 0
        reads = rows.reads.where(traced[rows.reads.read] & (plain & (model.linked(weights) > 0.5))[rows.reads.row])
        if not len(reads.read):
            return weights
        unblocked = follow_anchors(model.column_prior(len(rows)), rows, self.anchors)
        if (rest := rows.blanked(rows.has_reads)).has_data.any():
            informed = model.weigh(rest, prior, self.posteriors(rows)).columns + np.float32(1e-6) * prior
            prior, unblocked = informed, unblocked * informed / (prior + np.float32(1e-30))
        whole = WholeReads(reads, bins_of(self.map, rows.marker), self.copies, model.noise.read_error)
        seed = self.seed + (int(rows.marker[0]) << 24)
        columns = columns_from_reads(cross, whole, Beliefs(prior, unblocked, rows.known_set), weights.columns, seed)
        return weights._replace(columns=np.where(plain[:, None, None], columns, weights.columns))


def call_markers(inheritance: Inheritance, chunk: Chunk) -> MarkerCalls:
    """Call one chunk. Offspring with a problem in `inheritance.fit` have no say in the parents' calls."""
    families, solution, problem = inheritance.families, inheritance.model, inheritance.fit.problem
    strays = (problem != Verdict.NONE) & (problem != Verdict.EMPTY)
    model, parents = solution.model, solution.model.cross.mating.parent_sample
    rows, _, weights = replace(solution, model=replace(model, cross=model.cross.without(strays))).weigh(
        Rows.of(chunk, families.ploidy, parents)
    )
    site, offsets = rows.marker - chunk.first, offsets_of(chunk.alleles - 1)
    chances = _dosage_chances(solution, rows, weights, strays)
    if len(unexplained := np.flatnonzero(model.unexplained(rows, weights))):
        chances[unexplained] = _own_evidence(solution, rows.take(unexplained))

    linked, best = model.linked(weights), weights.columns.argmax(axis=2)
    linked[unexplained] = 0
    doubt = np.zeros((len(chunk), len(parents)))
    place = np.arange(len(parents)), bins_of(solution.map, rows.marker)[:, None]
    trust = np.where(solution.unsure[(*place, best)], 0.5, 1) * solution.trust[place]
    np.add.at(doubt, site, 1 - weights.columns.max(axis=2) * linked[:, None] * trust)
    fit = _marker_fits(len(chunk), site, rows, linked, chances[:, parents], model.cross.mating.ploidy)
    ordered = np.tile((fit != MarkerFit.MISFIT)[:, None], len(families)) & (problem == Verdict.NONE)
    ordered[:, parents] = doubt <= tuning.MAX_PHASE_ERROR

    bins, as_parent = bins_of(solution.map, chunk.first + np.arange(len(chunk))), np.full(len(families), -1)
    as_parent[parents] = np.arange(len(parents))
    haplotypes, quality = np.empty((*ordered.shape, families.ploidy.max()), np.int8), np.empty(ordered.shape, np.uint8)
    carries, copies = model.carries(weights.columns), np.ascontiguousarray(solution.copies.transpose(2, 0, 1, 3))
    descent = Descent(as_parent, model.cross.sample_parents, best, carries, bins, solution.homologues, copies)
    fill_genotypes(offsets, chances, rows.observed.ploidy, descent, ordered, haplotypes, quality)
    # Counts that follow no inheritance can be a second locus's, and still happen to look like whole dosages.
    unchecked = site[(linked < 0.5) & rows.has_counts]
    quality[unchecked] = np.minimum(quality[unchecked], tuning.UNEXPLAINED_QUALITY)
    haplotypes[fit == MarkerFit.NO_DATA], quality[fit == MarkerFit.NO_DATA] = MISSING, 0
    mixed = np.zeros(ordered.shape, bool)
    for slot in range(1, haplotypes.shape[2]):
        mixed |= (haplotypes[:, :, slot] != haplotypes[:, :, 0]) & (slot < families.ploidy)
    phase_set = np.where(ordered & mixed, _phase_sets(inheritance).astype(np.int32).T[bins], np.int32(MISSING))
    phase_quality = np.minimum(-10 * np.log10(np.clip(doubt, 1e-30, 1)), MAX_QUALITY).astype(np.uint8)
    dosage = _allele_dosages(chunk, site, rows, chances, families.ploidy)
    statistics = _marker_statistics(model, len(chunk), site, rows, weights, chances)
    return MarkerCalls(haplotypes, phase_set, dosage, quality, phase_quality[:, np.argsort(parents)], fit, *statistics)


def _dosage_chances(solution: Solution, rows: Rows, weights: Weights, strays: Array) -> Array:
    """float32 (rows, samples, dosages)."""
    model, parents = solution.model, solution.model.cross.mating.parent_sample
    trust = np.average(solution.trust, axis=0, weights=model.cross.gametes_made)[bins_of(solution.map, rows.marker)]
    linked, counted = model.linked(weights) * trust, np.isin(rows.marker, solution.read_markers)
    chances, own = model.impute(rows, solution.posteriors(rows), weights, linked, counted)
    linked = linked[:, None, None]
    as_parents = linked * model.by_dosage(weights.columns) + (1 - linked) * weights.dosages
    frequency = (as_parents @ np.arange(chances.shape[2])).sum(axis=1, keepdims=True) / sum(model.cross.ploidies)
    for sample in np.flatnonzero(strays):
        ploidy = int(rows.observed.ploidy[sample])
        dosage, ways = np.arange(ploidy + 1), np.bincount(column_bits(ploidy).sum(axis=1))
        prior = (1 - STRANGER) * ways * frequency**dosage * np.abs(1 - frequency) ** dosage[::-1]
        cells = np.s_[:, sample, : ploidy + 1]
        chances[cells] = _half_trusted(chances[cells], own[cells], prior + STRANGER / len(dosage))
    chances[:, parents] = as_parents
    return chances


def _own_evidence(solution: Solution, rows: Rows) -> Array:
    """Dosages from each sample's counts at face value, under the spread of dosages that the row's samples show."""
    model, none = solution.model, np.zeros(len(rows))
    _, own = model.impute(rows, solution.posteriors(rows), model.blank_weights(len(rows)), none, none > 0)
    chances = own
    for _ in range(10):
        chances = own * (chances.sum(axis=1, keepdims=True) + 1)
        chances /= chances.sum(axis=2, keepdims=True)
    return chances


def _half_trusted(posterior: Array, likelihood: Array, population: Array) -> Array:
    """A misfit plant's dosages. Its prior mixes what inheritance predicts with the population, as its data bear out."""
    predicted, trust = posterior / likelihood + 1e-9, 0.5
    predicted /= predicted.sum(axis=1, keepdims=True)
    inherited, other = (predicted * likelihood).sum(axis=1), (population * likelihood).sum(axis=1)
    for _ in range(20):
        trust = (trust * inherited / (trust * inherited + (1 - trust) * other)).sum() / (len(inherited) + 2)
    joint = (trust * predicted + (1 - trust) * population) * likelihood
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))


def _marker_fits(markers: int, site: Array, rows: Rows, linked: Array, parents: Array, ploidy: Array) -> Array:
    dosage, fit = parents.argmax(axis=2), np.full(markers, MarkerFit.MONOMORPHIC, np.uint8)
    fit[site[((dosage > 0) & (dosage < ploidy)).any(axis=1)]] = MarkerFit.FITS
    fit[site[linked < 0.5]] = MarkerFit.MISFIT
    fit[site[~rows.has_data.any(axis=1) & (rows.known_set < 0).all(axis=1)]] = MarkerFit.NO_DATA
    return fit


def _phase_sets(inheritance: Inheritance) -> Array:
    """int64 (samples, bins): an offspring's set ends wherever either parent's does."""
    sets, families = inheritance.phase_set, inheritance.families
    return np.where(sets >= 0, sets, sets[families.parents].max(axis=1))


def _allele_dosages(chunk: Chunk, site: Array, rows: Rows, chances: Array, ploidy: Array) -> Array:
    offsets, expected = offsets_of(chunk.alleles), chances @ np.arange(chances.shape[2], dtype=np.float32)
    dosage = np.zeros((offsets[-1], len(ploidy)), np.float32)
    dosage[offsets[site] + rows.allele] = expected
    total = np.add.reduceat(dosage, offsets[:-1])
    dosage /= np.repeat(np.maximum(total / ploidy.astype(np.float32), 1), chunk.alleles, axis=0)
    dosage[offsets[:-1]] = np.maximum(ploidy.astype(np.float32) - total, 0)
    return dosage


def _marker_statistics(
    model: MarkerModel, markers: int, site: Array, rows: Rows, weights: Weights, chances: Array
) -> Array:
    """Linkage, bias, dispersion, call error, paralogue and silent copies, of each marker's commonest ALT."""
    alt, other, copies, phred, _ = rows.observed
    counted, called = rows.has_counts, np.zeros(len(rows), bool)
    if len(copies) or len(phred):
        called[:] = (rows.has_data & ((alt | other) == 0 if len(alt) else True)).any(axis=1)
    levels = np.where(
        model.linked(weights)[:, None] > 0.5,
        model.level_chances(weights),
        np.eye(len(model.noise.dispersion))[weights.level],
    )
    columns = (
        weights.linkage,
        np.where(counted, np.exp(weights.bias), np.nan),
        np.where(counted, levels @ model.noise.dispersion, np.nan),
        np.where(called, levels @ model.noise.call_error, np.nan),
        np.where(counted, np.abs(weights.foreign), np.nan),
        model.noise.silent[weights.scope],
    )
    commonest = np.lexsort((chances[:, :, 0].sum(axis=1), site))[np.diff(site, prepend=-1) > 0]
    out = np.full((len(columns), markers), np.nan, np.float32)
    out[:, site[commonest]] = np.array(columns)[:, commonest]
    return out

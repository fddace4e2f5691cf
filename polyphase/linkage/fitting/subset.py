"""The rows that fix the inheritance: informative ones, spread along the chromosome and over the parents."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from polyphase.counts.rows import Rows
from polyphase.linkage import tuning
from polyphase.linkage.contract import Families
from polyphase.linkage.weighing import MarkerModel
from polyphase.model.markers import Chunk
from polyphase.model.ragged import Array

LEAST_INFORMATION = 1e-3
SPAN_ROWS = 2000  # of a chunk, in which the reach of reads is measured
SPAN_CELLS = 600  # pairs of depths that make a correlation trustworthy


@dataclass(frozen=True)
class Subset:
    """All that is kept of the chunks."""

    rows: Rows  # each of an offspring's reads is counted at one row only
    information: Array  # float64 (rows, parents)
    read_rows: Rows | None  # runs of rows with their whole reads
    dosage_prior: Array  # float64 (parents, dosages): how common each is
    given_sets: list[Counter[int]]  # each parent's known phase sets, with their sizes
    numbered: set[int]  # the samples whose homologues keep their given numbers

    @classmethod
    def gather(cls, model: MarkerModel, families: Families, chunks: Iterable[Chunk], position: Array) -> Subset:
        cross, dosages, markers = model.cross, 5 * model.dosage_prior, len(position)
        parts, informations, read_parts, numbered = [], [], [], set()
        given_sets: list[Counter[int]] = [Counter() for _ in range(cross.parents)]
        for chunk in chunks:
            rows = Rows.of(chunk, families.ploidy, cross.mating.parent_sample)
            numbered |= {sample for sample, given in chunk.phased.items() if given.numbered}
            for sizes, sets in zip(given_sets, rows.known_set.T, strict=True):
                sizes.update(sets[sets >= 0].tolist())
            if rows.reads and rows.has_reads[families.offspring].any():
                read_parts.append(rows.take(np.flatnonzero(_in_kept_runs(rows.marker, markers))))
            quota = int(np.ceil(tuning.MAX_ROWS * len(chunk) / markers))
            span = read_span(rows, position, np.setdiff1d(families.offspring, np.flatnonzero(rows.has_reads)))
            rows = _shortlist(rows, tuning.SHORTLIST * quota * cross.parents)
            information, chances = examine(model, rows)
            dosages += chances[rows.has_data.any(axis=1)].sum(axis=0)
            if rows.reads:
                rows = rows.each_read_once(
                    ~np.isin(np.arange(len(families)), families.breeders), _priority(information)
                )
                information = examine(model, rows)[0]
            information = _one_row_for_each_marker(rows.marker, information)
            if span:
                information[~_apart(position[rows.marker], _priority(information), span)] = 0
            chosen = spread(information, np.full(cross.parents, quota))
            parts.append(rows.take(chosen))
            informations.append(information[chosen])
        read_rows = Rows.joined(read_parts) if read_parts else None
        prior = dosages / dosages.sum(axis=1, keepdims=True)
        return cls(Rows.joined(parts), np.concatenate(informations), read_rows, prior, given_sets, numbered)

    def holding(self, information: Array) -> Rows:
        """As few rows as give each parent about this much information."""
        useful = self.information > LEAST_INFORMATION
        quota = useful.sum(axis=0)
        for _ in range(3):
            chosen = spread(self.information, quota)
            held = self.information[chosen].sum(axis=0) + LEAST_INFORMATION
            quota = np.minimum(np.ceil(quota * information / held), useful.sum(axis=0)).astype(np.int64)
        return self.rows.take(spread(self.information, quota))


def examine(model: MarkerModel, rows: Rows) -> tuple[Array, Array]:
    """Each row's information on each parent's gametes, and its chances of the parents' dosages.

    The information is the share of the variance in an offspring's dosage that its data explain, split between its
    parents by the variance that each brings, and averaged over a parent's gametes.
    """
    cross = model.cross
    prepared = model.prepare(rows, model.column_prior(len(rows)), model.blank_weights(len(rows)))
    chances, information = prepared.dosages, np.zeros((len(rows), cross.parents))
    segregation = prepared.gametes[:, :, : model.ratios.gametes.shape[2]]
    values = np.arange(cross.dosages)
    size = segregation.shape[2]
    mean = segregation @ np.arange(size)
    variance = np.maximum(segregation @ np.arange(size) ** 2 - mean**2 - 1e-5, 0)
    for family, (a, b) in enumerate(cross.mating.family_parents):
        prior = np.zeros((len(rows), 2 * size), np.float32)
        for dosage in range(size):
            prior[:, dosage : dosage + size] += segregation[:, a, dosage, None] * segregation[:, b]
        prior = np.pad(prior, ((0, 0), (0, 1)))[:, : cross.dosages]
        moments = np.stack([prior, prior * (values - (mean[:, a] + mean[:, b])[:, None]).astype(np.float32)], axis=1)
        batches = slice(*cross.mating.family_batches[family : family + 2])
        sums, total = moments[:, None] @ prepared.likelihood[:, batches], variance[:, a] + variance[:, b] + 1e-9
        explained = ((sums[:, :, 1] / sums[:, :, 0]) ** 2).sum(axis=(1, 2)) / total
        explained = np.minimum(explained, (cross.mating.batch_samples[batches] >= 0).sum())
        for parent in a, b:
            information[:, parent] += explained * variance[:, parent] / total
    return information / cross.gametes_made, chances


def spread(information: Array, quota: Array) -> Array:
    """For each parent in turn, the best row not yet taken in each of `quota` equal runs of its useful rows."""
    taken = np.zeros(len(information), bool)
    for values, count in zip(information.T, quota, strict=True):
        useful = np.flatnonzero(values > LEAST_INFORMATION)
        taken[useful[_best_of_runs(np.where(taken[useful], 0, values[useful]), count)]] = True
    return np.flatnonzero(taken)


def _best_of_runs(values: Array, runs: int) -> Array:
    return _best_of_groups(values, np.arange(len(values)) * runs // max(len(values), 1))


def _best_of_groups(values: Array, group: Array) -> Array:
    return np.lexsort((-values, group))[np.diff(group, prepend=-1) > 0]


def _one_row_for_each_marker(marker: Array, information: Array) -> Array:
    """The rows of one marker share their reads, so only its best keeps its information."""
    out, best = np.zeros_like(information), _best_of_groups(information.sum(axis=1), marker)
    out[best] = information[best]
    return out


def read_span(rows: Rows, position: Array, samples: Array) -> int:
    """The distance within which these samples' counts at two sites come from the same reads; 0 if they never do.

    Counts from shotgun reads repeat each read at all its sites. That shows as depths which rise and fall together.
    """
    if not len(rows.observed.alt) or len(samples) < 4:
        return 0
    first = np.flatnonzero(rows.allele == 1)[:SPAN_ROWS]
    depth = (rows.observed.alt[first] + rows.observed.other[first])[:, samples].astype(np.float32)
    if not 0 < depth.sum() < tuning.DECISIVE_DEPTH * len(first) * rows.observed.ploidy[samples].sum():
        return 0
    expected = depth.sum(axis=1, keepdims=True) * depth.sum(axis=0) / depth.sum()
    residual, place = (depth - expected) / np.sqrt(expected + 1e-3), position[rows.marker[first]]
    residual /= np.sqrt((residual**2).sum(axis=1, keepdims=True)) + 1e-6
    sums, pairs = np.zeros((2, 64))
    for lag in 2 ** np.arange(len(first).bit_length() - 1):
        octave = np.log2(place[lag:] - place[:-lag] + 1).astype(np.int64)
        sums += np.bincount(octave, (residual[lag:] * residual[:-lag]).sum(axis=1), 64)
        pairs += np.bincount(octave, minlength=64)
    octaves = np.flatnonzero(pairs * len(samples) >= SPAN_CELLS)
    shared = np.logical_and.accumulate(sums[octaves] > tuning.SHARED_READS * pairs[octaves])
    return 2 << int(octaves[shared][-1]) if shared.any() else 0


def _apart(position: Array, priority: Array, span: int) -> Array:
    """A mask of rows at least `span` apart, taken in order of priority."""
    low, high = np.searchsorted(position, position - span, "right"), np.searchsorted(position, position + span)
    kept, blocked = np.zeros((2, len(position)), bool)
    for row in np.argsort(-priority, kind="stable").tolist():
        if not blocked[row]:
            kept[row] = blocked[low[row] : high[row]] = True
    return kept


def _priority(information: Array) -> Array:
    """Each parent's best rows come first, so that the reads are not all spent on one parent."""
    return (
        (information / (np.quantile(information, 0.9, axis=0) + LEAST_INFORMATION)).max(axis=1)
        if len(information)
        else np.empty(0)
    )


def _shortlist(rows: Rows, count: int) -> Rows:
    """The rows at which most samples have data."""
    return rows if len(rows) <= count else rows.take(_best_of_runs(rows.has_data.sum(axis=1), count))


def _in_kept_runs(marker: Array, markers: int) -> Array:
    run, share = marker // tuning.READ_RUN, min(1.0, tuning.READ_ROWS / markers)
    return np.floor((run + 1) * share) > np.floor(run * share)

"""Reads that cover several sites, as evidence of the parents' columns and of the offspring's gametes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from polyphase.compiled.batches import vectors
from polyphase.counts.rows import RowReads
from polyphase.linkage import tuning
from polyphase.linkage.cross import Cross
from polyphase.linkage.kernels import reads as kernels
from polyphase.linkage.kernels.chain import FLOOR
from polyphase.linkage.kernels.exchanges import blur_exchanges
from polyphase.linkage.kernels.reads import Sightings
from polyphase.linkage.meiosis import gamete_copies
from polyphase.model.ragged import Array

PIECE = 48  # sightings: the sampler cuts a longer read, whose weights would underflow
STRAY = 2e-3  # likelihood of a read that is none of the plant's homologues', against its best one
SURE = 1 - 1e-4  # a column as likely as this from counts, and homozygous, is not sampled


class WholeReads(NamedTuple):
    """Reads, and what is known of where they come from."""

    reads: RowReads
    bins: Array  # int64 (rows)
    copies: Array  # as in `Inheritance`
    error: float  # the least chance that a sighting is wrong


def _sightings(reads: RowReads, read: Array, rows: int, least_error: float) -> Sightings:
    order = np.argsort(reads.row.astype(np.min_scalar_type(rows)), kind="stable")  # 16 bits are sorted by radix
    error = np.clip(10 ** (np.arange(256) / -10), least_error, 0.45)[reads.quality[order]]
    present = np.where(reads.shows[order], 1 - error, error)
    return Sightings(
        np.searchsorted(reads.row[order], np.arange(rows + 1)), read[order].astype(np.int64), present, 1 - present
    )


def _middle_rows(reads: RowReads, read: Array) -> tuple[Array, Array]:
    """Each read's sample and middle row."""
    first = np.flatnonzero(np.diff(read, prepend=-1))
    middle = (first + np.append(first[1:], len(read)) - 1) // 2
    return reads.sample[reads.read[middle]], reads.row[middle]


class Beliefs(NamedTuple):
    """What is known of the columns apart from the reads. The chances are (rows, parents, columns)."""

    prior: Array
    unblocked: Array  # the same without the parents' blocks, whose orientation rests on the very same reads
    blocks: Array  # as `Rows.known_set`


def columns_from_reads(cross: Cross, whole: WholeReads, beliefs: Beliefs, start: Array, seed: int) -> Array:
    """The chances of the columns (rows, parents, columns), given the reads and all other evidence.

    The sampler begins from the chances `start`. A parent's read comes from any of its homologues, and an offspring's
    from those that it has `copies` of in the read's bin.
    """
    reads, bins, copies, error = whole
    within = np.arange(len(reads.read)) - np.searchsorted(reads.read, np.arange(len(reads.sample)))[reads.read]
    piece = np.cumsum(within % PIECE == 0) - 1
    sample, row = _middle_rows(reads, piece)
    sources, weight = cross.sample_parents[sample], copies[sample, :, bins[row]].astype(np.float64) + 1e-4
    selfed = sources[:, 0] == sources[:, 1]
    weight[selfed, 0] += weight[selfed, 1]
    sources[selfed, 1] = cross.parents
    for parent, own in enumerate(cross.mating.parent_sample):
        sources[sample == own], weight[sample == own] = (parent, cross.parents), 1
    weight *= np.arange(weight.shape[2]) < np.append(cross.mating.ploidy, 0)[sources][:, :, None]
    homozygous = start[:, :, 0] + start[:, np.arange(cross.parents), (1 << cross.mating.ploidy) - 1]
    free, chances = (homozygous < SURE) & (start.sum(axis=2) > 0), np.zeros_like(start)
    columns = np.pad(start.argmax(axis=2), ((0, 0), (0, 1)))
    sampler = kernels.Sampler(_sightings(reads, piece, len(start), error), sources, weight, columns)
    kernels.sample_columns(
        sampler, cross.mating.ploidy, beliefs.prior, free, tuning.READ_SWEEPS, np.array([seed]), chances
    )
    chances = np.where(free[:, :, None], chances / np.float32(tuning.READ_SWEEPS - 1), start)
    bond = float(np.log(tuning.MAX_SWITCH_ERROR))
    blur_exchanges(sampler, cross.mating.ploidy, beliefs.unblocked + np.float32(1e-30), beliefs.blocks, bond, chances)
    return chances


def emissions_from_reads(cross: Cross, whole: WholeReads, carries: Array) -> Array:
    """`Chains.from_reads`: a read's likelihood is the mean of those of the chromatids that it may come from.

    Where a chain follows one parent, the other's gamete counts by its expected `copies`.
    """
    mating = cross.mating
    reads, bins, copies, error = whole
    reads = reads.where(np.isin(reads.sample, cross.offspring)[reads.read])
    sample, row = _middle_rows(reads, reads.read)
    sources, score = cross.sample_parents[sample], np.zeros((len(sample), 2, carries.shape[2]))
    kernels.homologue_scores(_sightings(reads, reads.read, len(carries), error), sources, carries, score)
    score[np.arange(carries.shape[2]) >= mating.ploidy[sources][:, :, None]] = -np.inf
    chances = np.exp(score - score.max(axis=(1, 2), keepdims=True)) + STRAY
    out = vectors(copies.shape[2], mating.chain_pairs[-1])
    lane_of = cross.by_sample(np.indices(mating.batch_samples.shape)[1])
    for batch, (samples, parents) in enumerate(zip(mating.batch_samples, cross.batch_parents, strict=True)):
        own = np.flatnonzero(np.isin(sample, samples))
        sides = [gamete_copies(ploidy, ploidy // 2).astype(np.float64) for ploidy in mating.ploidy[parents].tolist()]
        chains = range(mating.batch_chains[batch], mating.batch_chains[batch + 1])
        for side, chain in enumerate(chains):
            seen, first, second = chances[own], sides[0], sides[1]
            if len(chains) == 2:
                rest = (seen[:, 1 - side] * copies[sample[own], 1 - side, bins[row[own]], : seen.shape[2]]).sum(axis=1)
                seen[:, 0], first, second = seen[:, side], sides[side], np.ones((1, 1))
                seen[:, 1, 0] = rest
            logs = np.zeros((len(out), len(first) * len(second), out.shape[2]))
            kernels.add_reads(seen, first, second, bins[row[own]], lane_of[sample[own]], logs)
            out[:, mating.chain_pairs[chain] : mating.chain_pairs[chain + 1]] = (
                np.exp(logs - logs.max(axis=1, keepdims=True)) + FLOOR
            )
    return out

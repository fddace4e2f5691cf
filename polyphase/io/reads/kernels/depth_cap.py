"""Thin deep loci by the hash of the read's name, which knows nothing of its alleles and is the same for both mates.

A read stays if it is among the lowest hashes at any of its sites, so a shallow site loses nothing.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.io.reads.kernels.allele_calls import CLIP_REACH
from polyphase.io.reads.kernels.bam_records import (
    END,
    END_SITE,
    FIRST_SITE,
    GROUP,
    LENGTH,
    NAME,
    NO_ALLELE,
    START,
    TOO_DEEP,
    first_at_least,
)
from polyphase.model.ragged import Array


class OpenRecords(NamedTuple):
    """Each sample's records that may still cover a site. A record's *reach* is its last site, its *rank* its hash."""

    limits: Array  # int64 (samples)
    pools: Array  # int32 (samples, 2, room): their reach and rank
    # int64 (samples, 4): their number, the site at which closed ones were last removed, and the reach and rank of the
    # last record dropped. One that reaches no further and ranks no lower can be dropped without counting.
    state: Array


@inline
def _drop_passed(reach: Array, rank: Array, size: int, site: int) -> int:
    kept = 0
    for index in range(size):
        reach[kept], rank[kept] = reach[index], rank[index]
        kept += reach[index] > site
    return kept


@inline
def _count_ahead(reach: Array, rank: Array, size: int, own_reach: int, own_rank: int) -> int:
    count = np.int32(0)
    for index in range(size):
        count += np.int32((reach[index] >= np.int32(own_reach)) & (rank[index] < np.int32(own_rank)))
    return count  # type: ignore[return-value]


@kernel
def admit_records(
    records: Array, position: Array, last_base: Array, sample_of: Array, open_records: OpenRecords, fates: Array
) -> int:
    """Move to the table's front the records worth reading, before any costly work, and return their number.

    A site is within a record's reach by its `last_base`, since a read of a deletion may align only beyond it.

    Records come in order of start, so an earlier one that reaches a record's last site covers all of its sites.
    A record is dropped if as many of those as its sample's limit have lower hashes.
    """
    limits, pools, state = open_records
    kept = first = 0
    for number in range(len(records)):
        record = records[number]
        if number == 0:
            first = first_at_least(last_base, record[START] - CLIP_REACH)
        while first < len(position) and last_base[first] < record[START] - CLIP_REACH:
            first += 1
        last = first
        while last < len(position) and position[last] < record[END] + CLIP_REACH:
            last += 1
        if last == first:
            fates[NO_ALLELE] += 1
            continue
        sample = sample_of[record[GROUP]]
        reach, rank, size = pools[sample, 0], pools[sample, 1], state[sample, 0]
        if len(reach):
            own_reach, own_rank = last, record[NAME] >> 32
            while own_reach > first and position[own_reach - 1] >= record[END]:
                own_reach -= 1
            if first < own_reach <= state[sample, 2] and own_rank >= state[sample, 3]:
                fates[TOO_DEEP] += 1
                continue
            if size >= limits[sample] and state[sample, 1] != first:
                size = _drop_passed(reach, rank, size, first)
                state[sample, 0], state[sample, 1] = size, first
            if size >= limits[sample] and _count_ahead(reach, rank, size, own_reach, own_rank) >= limits[sample]:
                state[sample, 2], state[sample, 3] = own_reach, own_rank
                fates[TOO_DEEP] += 1
                continue
            if size < len(reach) and record[END] - record[START] < 2 * record[LENGTH]:  # an intron covers nothing
                reach[size], rank[size], state[sample, 0] = own_reach, own_rank, size + 1
        record[FIRST_SITE], record[END_SITE] = first, last
        for column in range(records.shape[1]):
            records[kept, column] = record[column]
        kept += 1
    return kept


@kernel
def within_depth(offsets: Array, site: Array, order: Array, sites: int, limit: int) -> Array:
    """bool (reads): taking reads in this order, whether each shows a site that is still short of the limit."""
    depth, keep = np.zeros(sites, np.int64), np.zeros(len(order), np.int64)
    for read in order:
        for at in range(offsets[read], offsets[read + 1]):
            keep[read] |= depth[site[at]] < limit
            depth[site[at]] += 1
    return keep

"""What a worker does with a task of `stitch`: join the blocks that its windows came with."""

from __future__ import annotations

import numpy as np

from polyphase.io.vcf.variants import Stretch
from polyphase.model import (
    CohortCalls,
    Status,
)
from polyphase.phasing.job import Job, Outcome, panel_of
from polyphase.phasing.windows import Window


def stitch_task(job: Job, windows: list[Window]) -> Outcome:
    from polyphase.cohort.concatenate import stitch_blocks

    outcome = Outcome(flags=[[] for _ in windows], stretches=[[] for _ in windows])
    for window in windows:
        cohort = _joinable(window.stretch, job).phasings()
        outcome.calls.append(window.stretch.calls.copy())
        for sample, joined in enumerate(stitch_blocks(window.stretch.sites, cohort, job.options, panel_of(window))):
            outcome.calls[-1].put(sample, joined)
    return outcome


def _joinable(stretch: Stretch, job: Job) -> CohortCalls:
    """The calls that joins may rest on."""
    sites, calls = stretch.sites, stretch.calls.copy()
    overlap = sites.position[1:] < np.maximum.accumulate(sites.end)[:-1]
    overlapped = (np.append(overlap, False) | np.append(False, overlap))[:, None]
    if job.variants_only:
        absent, chosen = (calls.haplotypes < 0).all(axis=2), [name in job.variants_only for name in job.columns.samples]
        absent &= (calls.status == Status.MISSING) & ~absent.all(axis=0) & ~overlapped & np.array(chosen)
        calls.haplotypes[absent[..., None] & ~calls.padding], calls.status[absent] = 0, Status.HOMOZYGOUS
    calls.status[overlapped & (calls.status > Status.MISSING)] = Status.MISSING  # joined, they might share a haplotype
    calls.status[~job.joinable.inside(sites.contig, sites.position)] = Status.MISSING
    return calls

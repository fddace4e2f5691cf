"""Why a sample is unresolved at a locus: a score below --min-quality, or one call that stands in the way."""

from dataclasses import replace

import numpy as np

from polyphase.family.resolution import resolved_from
from polyphase.io.vcf.calls import REASONS
from polyphase.model import MISSING, CohortCalls, Status
from polyphase.model.cohort import DOSAGE_ERROR, LINK_ERROR, PHASE_ERROR

_UNUSABLE = {
    Status.MISSING: "is missing; end the region before it, or see if `phase --distrust-genotypes` can call it",
    Status.CONTRADICTED: "is contradicted by the reads; `phase` corrects it unless given --keep-genotypes",
    Status.OFF_TARGET: "lies on the fringe of a target; end the region before it, or give `phase` the same --regions",
    Status.COPY_NUMBER: "has reads of more or fewer copies than the ploidy; end the region before it",
}
_SPLIT = "split the region there, or phase with longer reads or a lower --confidence"


def above_quality(calls: CohortCalls, least: int, links: bool = True) -> CohortCalls:
    """What holds at a phred score: a low GQ leaves a call missing, a low PQ unphased, and a low LQ cuts its set.

    A call that has no score passes. Without `links`, phase sets keep their labels and are not cut.
    """
    if not least:
        return calls
    low = calls.errors > 10 ** ((0.01 - least) / 10)  # the margin is for scores that were rounded to float32
    status, phased = calls.status.copy(), (calls.phase_set >= 0) & ~low[..., PHASE_ERROR]
    status[(status == Status.PHASED) & ~phased] = Status.UNCERTAIN
    status[low[..., DOSAGE_ERROR]] = Status.MISSING
    labels = calls.phase_set
    if links:
        labels = labels.astype(np.int64) * (len(calls) + 1) + np.cumsum(low[..., LINK_ERROR], axis=0)
    return replace(calls, status=status, phase_set=np.where(phased, labels, MISSING))


def blocking_call(calls: CohortCalls, sample: int, min_quality: int) -> tuple[int, str]:
    """The site of the first call that leaves a sample unresolved, and what is wrong with it and would help."""
    reach = resolved_from(calls)[:, sample]
    if not reach.any():
        site = blocking_call(above_quality(calls, min_quality), sample, 0)[0]
        return site, f"has a score below --min-quality {min_quality}; lower that"
    site = int(np.flatnonzero(reach)[0])
    if fault := _UNUSABLE.get(calls.status[site, sample]):
        return site, fault
    for one in reach[site] - 1, site:  # the two heterozygous calls that are not linked
        if calls.phase_set[one, sample] < 0:
            return one, f"is unphased ({REASONS.get(calls.status[one, sample])}); {_SPLIT}"
    return site, f"is not in the phase set of the call before it; {_SPLIT}"

"""Gather each sample's evidence in a task's windows, from its reads and its calls."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from polyphase.io.reads.alignments import DEPTH_PER_HAPLOTYPE, NamedReads, ReadSource, read_windows
from polyphase.io.vcf.variants import Stretch
from polyphase.model import (
    MISSING,
    Array,
    Evidence,
    Footprints,
    ReadMatrix,
    Status,
)
from polyphase.phasing.job import Job
from polyphase.phasing.windows import Window


def independent_groups(sources: Sequence[ReadSource]) -> list[list[ReadSource]]:
    """Groups of files that share no sample. Taking one at a time keeps only its reads in memory."""
    group_of: dict[str, list[ReadSource]] = {}
    for source in sources:
        met = {id(group_of[sample]): group_of[sample] for sample in source.samples.values() if sample in group_of}
        group = [other for others in met.values() for other in others] + [source]
        group_of.update((sample, group) for member in group for sample in member.samples.values())
    return list({id(group): group for group in group_of.values()}.values()) or [[]]


def gather(
    job: Job, sources: Sequence[ReadSource], windows: list[Window], counts: Counter[str]
) -> Iterator[tuple[list[Evidence], list[Footprints]]]:
    """For each window, the evidence and the footprints of the samples that these files hold."""
    ploidies = dict(zip(job.columns.samples, job.columns.ploidy.tolist(), strict=True))
    read = {sample for source in sources for sample in source.samples.values()} or set(ploidies)
    wanted = [window.stretch.sites for window in windows if window.stretch.sites.contig not in job.unread_contigs]
    depths = {sample: DEPTH_PER_HAPLOTYPE * ploidies[sample] for sample in read}
    matrices, used = read_windows(sources, wanted if sources else [], job.reference, job.options, depths)
    counts += used
    matrices.reverse()
    for window in windows:
        stretch, cohort, footprints = window.stretch, [], []
        found = matrices.pop() if sources and stretch.sites.contig not in job.unread_contigs else {}
        for number, sample in enumerate(job.columns.samples):
            if sample in read:
                genotypes = stretch.calls.sample(number).haplotypes.copy()
                genotypes[stretch.calls.status[:, number] == Status.MISSING] = MISSING
                reads, *_, own = found[sample] if sample in found else NamedReads.empty(len(stretch))
                if job.fragments is not None:
                    reads = job.fragments.window(stretch.line, stretch.sites.allele_counts, genotypes)
                    counts["used"] += len(reads)
                footprints.append(own)
                _settle_compounds(stretch, genotypes, reads)
                cohort.append(Evidence(sample, genotypes, reads, call_error=stretch.calls.sample(number).dosage_error))
        yield cohort, footprints


def _settle_compounds(stretch: Stretch, genotypes: Array, reads: ReadMatrix) -> None:
    """Choose, among the genotypes of a compound site that fit its records, the one that fits the reads."""
    compound = np.flatnonzero(stretch.line == 0)
    if len(compound) and len(reads):
        from polyphase.io.vcf.kernels.compounds import fit_to_reads

        first_allele = stretch.sites.first_allele
        support = np.bincount(first_allele[reads.site] + reads.allele, minlength=first_allele[-1])
        fit_to_reads(genotypes, compound, first_allele, np.array(stretch.edits), support)

"""What a worker is given with each task, and what it gives back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from polyphase.io.reads.alignments import ReadSource
from polyphase.io.text.fragments import FragmentFile
from polyphase.io.vcf.calls import SampleColumns
from polyphase.io.vcf.variants import SiteFilter
from polyphase.model import (
    Array,
    CohortCalls,
    CopyRun,
    LocusFlag,
    Pedigree,
    Phasing,
)
from polyphase.model.deletions import Deletion
from polyphase.options import Options
from polyphase.phasing.windows import Window
from polyphase.read_counts.balance import AlleleBalance


@dataclass(frozen=True)
class Job:
    """What all the tasks of a run have in common. It holds paths, not reads, so it is cheap to send to a worker."""

    options: Options
    columns: SampleColumns  # the samples, sorted by name
    sources: Sequence[ReadSource] = ()
    reference: Path | None = None
    unread_contigs: frozenset[str] = frozenset()  # those that no file of reads has
    fragments: FragmentFile | None = None
    pedigree: Pedigree | None = None
    joinable: SiteFilter = field(default_factory=SiteFilter)  # without reads: the sites that joins may rest on
    variants_only: frozenset[str] = frozenset()  # without reads: samples whose missing calls count as REF
    genome_depths: Mapping[str, float] = field(default_factory=dict)  # of the samples whose depth is even
    from_reads: bool = True
    targeted: bool = False  # whether the library is one of amplicons or captured targets
    find_targets: bool = False

    @cached_property
    def filled(self) -> Array:
        """bool (samples): whose dosages are called from the reads at every site, even where the VCF has none."""
        return (self.columns.ploidy != self.columns.called_ploidy) | self.options.distrust_genotypes

    @cached_property
    def recalled(self) -> Array:
        """bool (samples): whose dosages the reads may change."""
        return self.filled | (self.options.changes_genotypes and self.from_reads)

    @cached_property
    def column(self) -> dict[str, int]:
        return {sample: number for number, sample in enumerate(self.columns.samples)}

    def options_for(self, filled: bool) -> Options:
        return replace(self.options, distrust_genotypes=True, keep_genotypes=False) if filled else self.options


@dataclass
class Outcome:
    """A task's results, window by window."""

    calls: list[CohortCalls] = field(default_factory=list)
    flags: list[list[LocusFlag]] = field(default_factory=list)
    stretches: list[list[CopyRun]] = field(default_factory=list)
    deletions: dict[int, list[Deletion]] = field(default_factory=dict)  # by window, if it has any
    reads: Counter[str] = field(default_factory=Counter)  # used, or why not
    unfair: Counter[str] = field(default_factory=Counter)  # calls whose reads are no fair sample, by cause
    trust: Counter[str] = field(default_factory=Counter)  # the VCF's calls, by what they were judged to rest on
    observations: Counter[str] = field(default_factory=Counter)  # by sample
    covered: Counter[str] = field(default_factory=Counter)  # by sample: the sites that have any
    balance: AlleleBalance = field(default_factory=AlleleBalance)


def panel_of(window: Window) -> list[Phasing]:
    return [] if window.panel is None else window.panel.phasings()

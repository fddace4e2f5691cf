"""What a run did, and why it did no more."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from polyphase.model.depth import shallow_warning
from polyphase.run.read_findings import describe_skipped
from polyphase.wording import counted, tallied

_WHY_UNPHASED = {
    "no_reads": "no read shows an allele there",
    "unlinked": "not linked surely enough to another heterozygous site",
    "uncertain": "the order of the alleles is in doubt",
    "contradicted": "the reads contradict the called dosage, which was kept",
    "copy_number": "the reads come from more or fewer copies than the ploidy",
    "overlap": "cannot be reconciled with an overlapping record",
}
_OTHER_CALLS = {
    "homozygous": "homozygous",
    "missing": "missing",
    "off_target": "beside a target",
    "other_ploidy": "of another ploidy than their sample",
    "symbolic": "with a symbolic or unlisted allele",
}
_RECORDS = {
    "outside": "outside the chosen regions",
    "no_variant": "without a variant",
    "symbolic": "symbolic",
    "too_large": "with too many or too long alleles",
    "not_snv": "not SNVs",
}


@dataclass
class Summary:
    """The counts of a run, over all its samples. `str` gives the text that the command prints.

    Attributes:
        ploidies: The samples that were phased.
        records: How many were read.
        calls: Counts of "phased"; of heterozygous calls left unphased, by their value of FORMAT/UR; and of
            "homozygous", "missing", "off_target", "other_ploidy" and "symbolic" calls.
        phase_sets: How many there are.
        read_phase_sets: After stitching, how many there were before.
        new_dosages: Calls that were changed or filled in.
        skipped_records: Those that were passed through, by reason.
        reads: Counts of "used" reads and of the others, by reason. A read that lies in two windows counts twice.
        flagged_sites: Sites at which paralogous reads were found.
        findings: Warnings about ploidy and paralogues, and the results of the family checks.
        depths: Each sample's mean number of reads at the sites that have any, counting up to 60 for each haplotype.
        decisions: What was decided from the data where no flag said, and why.
    """

    ploidies: dict[str, int]
    records: int = 0
    calls: Counter[str] = field(default_factory=Counter)
    phase_sets: int = 0
    read_phase_sets: int | None = None
    new_dosages: int = 0
    skipped_records: Counter[str] = field(default_factory=Counter)
    reads: Counter[str] = field(default_factory=Counter)
    flagged_sites: int = 0
    findings: list[str] = field(default_factory=list)
    depths: dict[str, float] = field(default_factory=dict)
    decisions: list[str] = field(default_factory=list)

    @property
    def phased(self) -> int:
        return self.calls["phased"]

    @property
    def heterozygous(self) -> int:
        return self.phased + sum(self.calls[reason] for reason in _WHY_UNPHASED)

    def __str__(self) -> str:
        share = f" ({self.phased / self.heterozygous:.1%})" if self.heterozygous else ""
        samples = counted(len(self.ploidies), "sample")
        joined = "" if self.read_phase_sets is None else f" ({self.read_phase_sets:,} before stitching)"
        lines = [
            shallow_warning(self.depths, self.ploidies),
            f"Phased {self.phased:,} of {self.heterozygous:,} heterozygous calls{share} in {samples}.",
            f"Phase sets: {self.phase_sets:,}{joined}.",
            "Left unphased:" if self.phased < self.heterozygous else "",
            *(f"{self.calls[key]:>11,}  {why}" for key, why in _WHY_UNPHASED.items() if self.calls[key]),
            tallied("Other calls", self.calls, _OTHER_CALLS),
            f"Dosages changed or filled in: {self.new_dosages:,}." if self.new_dosages else "",
            tallied("Records passed through", self.skipped_records, _RECORDS),
            f"Reads used: {self.reads['used']:,}." if self.reads else "",
            describe_skipped(self.reads),
            f"Sites with paralogous reads (INFO/PARALOG): {self.flagged_sites:,}." if self.flagged_sites else "",
            *self.decisions,
            *self.findings,
        ]
        return "\n".join(filter(None, lines))

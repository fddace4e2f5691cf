"""Any tool's VCF, phased or not, as the model's sites and phasings."""

import itertools
import re
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.output import PathLike, scratch_folder
from polyphase.io.reference import Reference
from polyphase.io.results import phased_vcf
from polyphase.io.sniff import is_pipe
from polyphase.io.strands import on_top_strand
from polyphase.io.vcf.calls import SampleColumns
from polyphase.io.vcf.header import decode
from polyphase.io.vcf.kernels import vcf_lines as lines
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import VcfSurvey, survey_vcf
from polyphase.io.vcf.variants import SiteFilter, Stretch, read_stretches
from polyphase.limits import MAX_PLOIDY
from polyphase.model import CohortCalls, Phasing, Sites
from polyphase.options import several
from polyphase.wording import listed


class FlaggedLocus(NamedTuple):
    """Consecutive records with the same INFO/PARALOG, and the same figures."""

    contig: str
    start: int  # 0-based
    end: int  # exclusive
    reasons: tuple[str, ...]
    depth: float = np.nan  # INFO/PARALOG_DP, which version 1 of our fields did not have
    share: float = np.nan


@dataclass(frozen=True)
class PhasedVcf:
    vcf: Vcf
    survey: VcfSurvey
    columns: SampleColumns
    selection: SiteFilter
    reference: Reference | None = None  # if given, the sites' alleles are spelled for its top strand

    @property
    def samples(self) -> list[str]:
        return self.columns.samples

    @property
    def ploidies(self) -> dict[str, int]:
        return dict(zip(self.samples, self.columns.ploidy.tolist(), strict=True))

    @property
    def contigs(self) -> dict[str, int | None]:
        """Every contig that is declared or has records, with its length if that is declared."""
        declared = self.vcf.header.contigs
        return declared | {contig: None for contig in self.survey.contigs if contig not in declared}

    def narrowed(self, ploidies: dict[str, int]) -> Self:
        """The same file with only these samples, in this order."""
        return replace(self, columns=SampleColumns.of(self.vcf.header.samples, ploidies, ploidies))

    def stretches(self) -> Iterator[Stretch]:
        """The sites in pieces of bounded size."""
        return map(self.oriented, read_stretches(self.vcf, self.selection, self.columns, with_phase=True))

    def oriented(self, part: Stretch) -> Stretch:
        if self.reference is None:
            return part
        bases = self.reference.bases_at(part.sites.contig, part.sites.position)
        return replace(part, sites=on_top_strand(part.sites, bases))

    def whole_contigs(self) -> Iterator[Stretch]:
        """Each contig that has sites, in the file's order."""
        for _, parts in itertools.groupby(self.stretches(), lambda stretch: stretch.sites.contig):
            yield Stretch.joined(list(parts))

    def windows(self) -> Iterator[tuple[Sites, list[Phasing]]]:
        """The `whole_contigs` in the model's terms. A call of another ploidy than its sample's is missing."""
        for whole in self.whole_contigs():
            yield whole.sites, whole.calls.phasings()

    def tables(self) -> Iterator[tuple[Sites, CohortCalls]]:
        """The same as `windows`, with the samples side by side."""
        return ((whole.sites, whole.calls.normalised()) for whole in self.whole_contigs())

    def flagged_loci(self) -> list[FlaggedLocus]:
        """The loci at which reads were set aside as paralogous."""
        loci: list[FlaggedLocus] = []
        last_line = -1
        for records in self.vcf.records() if ("INFO", "PARALOG") in self.survey.keys else ():
            starts, ends = records.bounds[:, lines.CHROM].copy(), records.end
            for match in _FLAG.finditer(records.text, 0, records.bounds[-1, lines.END]):
                record = int(np.searchsorted(starts, match.start(), "right")) - 1
                contig, reasons = decode(records.column(record, lines.CHROM)), tuple(decode(match[1]).split(","))
                figures = map(float, filter(None, match.groups()[1:]))
                locus = FlaggedLocus(contig, int(records.position[record]), int(ends[record]), reasons, *figures)
                line = records.first_line + record
                if line == last_line + 1 and _continues(loci[-1], locus):
                    locus = locus._replace(start=loci.pop().start)
                loci.append(locus)
                last_line = line
        return loci


_FLAG = re.compile(rb"[\t;]PARALOG=([^\t;\r\n]*)(?:;PARALOG_DP=(\d+\.?\d*);PARALOG_SHARE=(\d+\.?\d*))?")
_LOCUS_GAP = 1000


def _continues(before: FlaggedLocus, locus: FlaggedLocus) -> bool:
    return before.contig == locus.contig and before[3:] == locus[3:] and locus.start - before.end < _LOCUS_GAP


def read_phased(path: PathLike, samples: Sequence[str] | None = None, *, by_record: bool = False) -> PhasedVcf:
    """Open a VCF or BCF and check all of it.

    Args:
        samples: Those to read, in this order; by default all, in the file's.
        by_record: Make each record a site, symbolic ones too, instead of merging those that overlap.
    """
    vcf = _reopenable(Path(path))
    if not vcf.header.samples:
        raise PolyphaseError(f"{vcf.name} has no samples; give a VCF with genotypes, such as the output of `phase`")
    names = list(dict.fromkeys(vcf.header.samples if samples is None else several(samples)))
    unknown = sorted(set(names) - set(vcf.header.samples))
    if unknown:
        raise PolyphaseError(f"{vcf.name} has no sample {listed(unknown)}; choose from {listed(vcf.header.samples)}")
    survey = survey_vcf(vcf)
    if high := [name for name in names if survey.phased_ploidies[name] > MAX_PLOIDY]:
        raise PolyphaseError(
            f"The ploidy of {listed(high)} in {vcf.name} is above the limit of {MAX_PLOIDY}; "
            "keep only other samples, as with `bcftools view -s`"
        )
    # A sample with no calls has only missing rows, whose width says nothing.
    usual = min(max(2, *survey.phased_ploidies.values()), MAX_PLOIDY)
    ploidies = {name: survey.phased_ploidies[name] or usual for name in names}
    return PhasedVcf(
        vcf, survey, SampleColumns.of(vcf.header.samples, ploidies, ploidies), SiteFilter(by_record=by_record)
    )


def _reopenable(path: Path) -> Vcf:
    """A pipe is copied to a temporary file, which lasts as long as the result. A folder of results gives its VCF."""
    path = phased_vcf(path)
    if path.is_dir():
        raise PolyphaseError(f"{path} is a folder, but not from `polyphase inherit` or `impute`; name the VCF in it")
    if not is_pipe(path):
        return Vcf(path)
    with ExitStack() as stack:
        vcf = Vcf.open(path, stack.enter_context(scratch_folder()))
        weakref.finalize(vcf, stack.pop_all().close)
        return vcf

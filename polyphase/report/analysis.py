"""All that the report shows of a VCF, from one pass over its contigs."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from polyphase.family.checks import FamilyChecks, FamilyReport
from polyphase.io.text.copy_number import CopyRecord, read_copy_records
from polyphase.model import Array
from polyphase.report import relatedness
from polyphase.report.copy_number import stretches_in_calls
from polyphase.report.overview import Overview
from polyphase.tables.cataloguer import Cataloguer
from polyphase.tables.frames import Catalogue
from polyphase.tables.study import Study

_LOCI_PER_CONTIG = 5000  # a whole genome has far more loci than the plots need or the page can hold


@dataclass(frozen=True)
class Analysis:
    overview: Overview
    catalogue: Catalogue
    skipped: int  # loci left out because their contig has more than _LOCI_PER_CONTIG
    family: FamilyReport | None
    stretches: list[CopyRecord]  # of another copy number
    lengths: dict[str, int]  # of the contigs, as declared or up to the last site

    @cached_property
    def table(self) -> pd.DataFrame:
        """The overview's table, with each sample's ploidy and its share of resolved loci."""
        resolved = pd.DataFrame(relatedness.resolved(self.catalogue), columns=self.overview.samples).mean()
        return self.overview.table().assign(ploidy=self.catalogue.ploidy, resolved=resolved)

    @cached_property
    def sharing(self) -> tuple[Array, Array]:
        return relatedness.sharing(self.catalogue)


def analyse(study: Study) -> Analysis:
    overview, cataloguer = Overview(study.vcf.samples), Cataloguer(study, most=_LOCI_PER_CONTIG)
    checks = FamilyChecks(study.pedigree, study.vcf.samples) if study.pedigree else None
    listed, ends = read_copy_records(study.vcf.vcf.path), {}
    in_calls: list[CopyRecord] = []
    for sites, cohort in study.vcf.tables():
        phasings = cohort.phasings()
        overview.add(sites, phasings)
        if not listed:
            in_calls += stretches_in_calls(sites, phasings, study.vcf.samples)
        ends[sites.contig] = int(sites.end[-1])
        regions = [locus.region for locus in cataloguer.add(sites, cohort)]
        if checks:
            checks.add(
                sites, cohort, [(region.name, region.start, region.end) for region in regions], cataloguer.flags(sites)
            )
    lengths = {contig: length or ends.get(contig, 0) for contig, length in study.vcf.contigs.items()}
    stretches = [one for one in listed if one.sample in study.vcf.ploidies] + in_calls
    family = checks.result() if checks else None
    return Analysis(overview, cataloguer.result(), cataloguer.skipped, family, stretches, lengths)

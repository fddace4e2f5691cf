"""All that the report shows, from one pass over the VCF's contigs."""

from typing import NamedTuple

from polyphase.family.checks import FamilyChecks, FamilyReport
from polyphase.report.overview import Overview
from polyphase.tables.cataloguer import Cataloguer
from polyphase.tables.frames import Catalogue
from polyphase.tables.study import Study

_LOCI_PER_CONTIG = 5000  # a whole genome has far more loci than the plots need or the page can hold


class Analysis(NamedTuple):
    overview: Overview
    catalogue: Catalogue
    skipped: int  # loci left out because their contig has more than _LOCI_PER_CONTIG
    family: FamilyReport | None


def analyse(study: Study) -> Analysis:
    overview, cataloguer = Overview(study.vcf.samples), Cataloguer(study, most=_LOCI_PER_CONTIG)
    checks = FamilyChecks(study.pedigree, study.vcf.samples) if study.pedigree else None
    for sites, cohort in study.vcf.tables():
        overview.add(sites, cohort.phasings())
        regions = [locus.region for locus in cataloguer.add(sites, cohort)]
        if checks:
            checks.add(sites, cohort, [(region.name, region.start, region.end) for region in regions])
    return Analysis(overview, cataloguer.result(), cataloguer.skipped, checks.result() if checks else None)

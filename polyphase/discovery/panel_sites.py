"""With no VCF, a panel's sites are called too: shallow reads show few of them, but the panel can impute the rest."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from polyphase.discovery.found_sites import contig_lengths, fixed_columns
from polyphase.errors import Problems
from polyphase.io.assembly import assembly_problems, checkable_spots
from polyphase.io.output import published
from polyphase.io.reference import Reference
from polyphase.io.vcf.fields import new_header
from polyphase.io.vcf.overlaps import Variant
from polyphase.io.vcf.panel import Panel
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.variants import SiteFilter
from polyphase.model import Array, Sites
from polyphase.run.request import Inputs


def panel_sites(found: Inputs, panel: Panel, reference: Path, scratch: Path) -> Vcf:
    """A VCF without samples, of the panel's variants in the wanted regions, spelled as the reference has them."""
    fasta, lengths, wanted = Reference(reference), contig_lengths(found), SiteFilter(found.regions)
    contigs = [contig for contig in panel.contigs if contig in lengths and contig in (found.regions or lengths)]
    survey = replace(panel.file.survey, spots=checkable_spots(panel.file.survey.spots, fasta))
    Problems(f"The panel does not fit: {one}" for one in assembly_problems(None, survey, contigs, [], fasta)).report()
    with published(scratch / "panel-sites.vcf") as temporary, open(temporary, "wb") as file:
        file.write(new_header("4.2", lengths, {}))
        for part in replace(panel.file, selection=SiteFilter(by_record=True), reference=fasta).stretches():
            if (sites := part.sites).contig in contigs:
                variants = _variants(sites, fasta.bases_at(sites.contig, sites.position), wanted)
                file.writelines(fixed_columns(sites.contig, variant) + b"\t.\n" for variant in variants)
    return Vcf(scratch / "panel-sites.vcf", "the panel's sites")


def _variants(sites: Sites, bases: Array, wanted: SiteFilter) -> Iterator[Variant]:
    for site in wanted.inside(sites.contig, sites.position).nonzero()[0].tolist():
        alleles, base = [allele for allele in sites.alleles(site) if allele.isalpha()], chr(bases[site])
        if max(map(len, alleles), default=0) == 1:
            alleles.sort(key=base.__ne__)  # PLINK may have exchanged REF and ALT
        if len(alleles) > 1:
            yield Variant(site, int(sites.position[site]), alleles)

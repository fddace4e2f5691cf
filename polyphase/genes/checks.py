"""Whether an annotation is of the reference, and which of its genes are wanted."""

from collections.abc import Sequence

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.genes.alleles import codings
from polyphase.io.reference import Reference
from polyphase.io.text.regions import region_edges
from polyphase.model.genes import Gene
from polyphase.tables.study import Study
from polyphase.wording import listed

_TRIED = 200  # genes that are translated
_REMEDY = "so it is of another assembly; give the annotation of --reference"


def wanted_genes(genes: Sequence[Gene], path: object, study: Study) -> list[Gene]:
    """Those on the VCF's contigs, and in its regions if it has any."""
    assert study.reference
    _check_assembly(genes, path, study.reference)
    edges = region_edges(study.regions) if study.regions else None

    def wanted(gene: Gene) -> bool:
        if edges is None or gene.contig not in study.vcf.survey.contigs:
            return gene.contig in study.vcf.survey.contigs
        first, last = np.searchsorted(edges.get(gene.contig, []), [gene.start, gene.end - 1], "right")
        return bool(first % 2 or last > first)

    if not (found := list(filter(wanted, genes))):
        place = "in --regions" if edges else "on a contig that has variants"
        raise PolyphaseError(f"No coding gene of {path} lies {place}; check it, or leave out --genes")
    return found


def _check_assembly(genes: Sequence[Gene], path: object, reference: Reference) -> None:
    lengths = reference.lengths
    if not (placed := [gene for gene in genes if gene.contig in lengths]):
        theirs = listed(list(dict.fromkeys(gene.contig for gene in genes)), 4)
        raise PolyphaseError(
            f"{path} has the contigs {theirs} but the reference has {listed(list(lengths), 4)}; give the annotation "
            "of --reference, with its names"
        )
    if beyond := [gene for gene in placed if gene.end > lengths[gene.contig]]:
        raise PolyphaseError(f"{path} puts {beyond[0].name!r} past the end of {beyond[0].contig}, {_REMEDY}")
    opens = [codings(gene, reference)[0].is_open for gene in placed[:: len(placed) // _TRIED + 1]]
    if 2 * (broken := opens.count(False)) > len(opens):
        raise PolyphaseError(f"Of {len(opens)} genes tried in {path}, {broken} are no open reading frame, {_REMEDY}")

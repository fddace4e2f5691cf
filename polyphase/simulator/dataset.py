"""A simulated study as the files that a sequencing centre and a variant caller would hand over, with the truth."""

import csv
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.simulated import write_bam, write_fasta, write_vcf
from polyphase.io.text.copy_number import CopyRecord, write_copy_records
from polyphase.simulator import variants
from polyphase.simulator.alignments import bam_records, rearranged_records
from polyphase.simulator.breeding import Plant, plan_crosses
from polyphase.simulator.design import Design
from polyphase.simulator.genes import gff_rows
from polyphase.simulator.genome import MOST_ALLELES, Contig, make_contig
from polyphase.simulator.origins import origin_rows, trait_rows


@dataclass(frozen=True)
class Dataset:
    """The files that `simulate` writes for a design. One that does not apply to it is None.

    Attributes:
        reference: The FASTA.
        truth: A VCF of the true haplotypes.
        exact: The same sites, with true dosages and no phase.
        called: The same sites, with dosages called from each site's reads alone.
        samples: The samples' names, sorted.
        bams: Each sample's reads. A read's `ht` tag is its slot in the truth's GT, from 1; it is -1 for the
            read of a paralogue or an inserted copy, and -2 for a chimera.
        pedigree: The parents of each plant of a family or a programme.
        targets: A BED file of the amplicons.
        paralogues: A BED file of the loci that have a paralogue.
        introgressions: A BED file of the loci at which a founder has an introgression.
        origins: The parental homologue of each piece of each offspring's chromatids, laid out as `inherit`'s segments.
        traits: Each offspring's phenotype.
        trait_locus: The trait's site, and the homologue that raises it.
        copy_number: A BED file of each sample's deletions, sources of inserted copies, and aneuploid chromosomes.
        genes: A GFF3 file of the genes.
    """

    reference: Path
    truth: Path
    exact: Path
    called: Path
    samples: list[str]
    bams: list[Path]
    pedigree: Path | None
    targets: Path | None
    paralogues: Path | None
    introgressions: Path | None
    origins: Path | None = None
    traits: Path | None = None
    trait_locus: Path | None = None
    copy_number: Path | None = None
    genes: Path | None = None

    @classmethod
    def at(cls, folder: str | Path, design: Design) -> "Dataset":
        """The paths in a folder, whether or not they have been written yet."""
        folder = Path(folder)
        samples = [plant.name for plant in plan_crosses(design) if plant.sequenced]
        return cls(
            reference=folder / "reference.fa",
            truth=folder / "truth.vcf.gz",
            exact=folder / "exact.vcf.gz",
            called=folder / "called.vcf.gz",
            samples=samples,
            bams=[folder / "bams" / f"{sample}.bam" for sample in samples],
            pedigree=folder / "pedigree.tsv" if design.cohort in ("family", "programme") else None,
            targets=folder / "targets.bed" if design.reads == "amplicon" else None,
            paralogues=folder / "paralogues.bed" if design.paralogues else None,
            introgressions=folder / "introgressions.bed" if design.introgressions else None,
            origins=folder / "origins.csv" if design.cohort == "family" else None,
            traits=None if design.heritability is None else folder / "traits.csv",
            trait_locus=None if design.heritability is None else folder / "trait_locus.csv",
            copy_number=folder / "truth.copy-number.bed" if design.rearranged else None,
            genes=folder / "genes.gff3" if design.genes else None,
        )

    def __str__(self) -> str:
        files = {
            "Reads": self.bams[0] if len(self.bams) == 1 else self.bams[0].with_name("*.bam"),
            "Reference": self.reference,
            "True haplotypes": self.truth,
            "True dosages": self.exact,
            "Called dosages": self.called,
            "Pedigree": self.pedigree,
            "Amplicons": self.targets,
            "Genes": self.genes,
            "Paralogues": self.paralogues,
            "Introgressions": self.introgressions,
            "Copy numbers": self.copy_number,
            "True origins": self.origins,
            "Phenotypes": self.traits,
            "Trait locus": self.trait_locus,
        }
        return "\n".join(f"{label:17}{path}" for label, path in files.items() if path)


def simulate(folder: str | Path, design: Design | None = None) -> Dataset:
    """Write a simulated study into a folder, which is made if need be. No file already there is replaced."""
    design, folder = design or Design(), Path(folder)
    dataset = Dataset.at(folder, design)
    for path in [*vars(dataset).values(), folder / "bams"]:
        if isinstance(path, Path) and os.path.lexists(path):
            raise PolyphaseError(f"{path} exists already; remove it, or simulate into another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".simulating-", dir=folder) as draft:
            _write(Dataset.at(draft, design), design)
            for path in Path(draft).iterdir():
                path.rename(folder / path.name)
    except OSError as error:
        raise PolyphaseError(f"Cannot write in {folder}: {error.strerror or error}; choose another folder") from error
    return dataset


def _write(dataset: Dataset, design: Design) -> None:
    plants = plan_crosses(design)
    contigs = [make_contig(design, plants, number) for number in range(design.contigs)]
    write_fasta(dataset.reference, {contig.sites.contig: contig.reference.tobytes() for contig in contigs})
    dataset.bams[0].parent.mkdir()
    lengths, depths = {contig.sites.contig: len(contig.reference) for contig in contigs}, []
    records = rearranged_records if design.rearranged else bam_records
    for sample, (name, path) in enumerate(zip(dataset.samples, dataset.bams, strict=True)):
        depths.append([np.zeros((len(contig.sites), MOST_ALLELES), np.int32) for contig in contigs])
        reads = records(design.of_sample(sample), contigs, sample, name, depths[-1])
        write_bam(path, lengths, name, design.platform.name, reads, in_order=not design.rearranged)
    _write_sheets(dataset, plants, contigs)
    _write_descent(dataset, design, plants, contigs)
    if dataset.genes:
        _write_table(dataset.genes, gff_rows(lengths, design.genes))
    copies = ":CN" if design.rearranged else ""
    for path, keys in (
        (dataset.truth, f"GT:PS{copies}"),
        (dataset.exact, f"GT{copies}"),
        (dataset.called, "GT:AD:DP:GQ"),
    ):
        write_vcf(path, variants.vcf_lines(contigs, dataset.samples, keys, depths, design.platform))


def _write_sheets(dataset: Dataset, plants: list[Plant], contigs: list[Contig]) -> None:
    if dataset.pedigree:
        rows = [("sample", "parent1", "parent2"), *((plant.name, *(plant.parents or (".", "."))) for plant in plants)]
        _write_table(dataset.pedigree, rows)
    for path, chosen in (
        (dataset.targets, [np.ones(len(contig.loci), bool) for contig in contigs]),
        (dataset.paralogues, [contig.has_paralogue for contig in contigs]),
        (dataset.introgressions, [contig.has_introgression for contig in contigs]),
    ):
        if path:
            loci = [(one, i) for one, mask in zip(contigs, chosen, strict=True) for i in np.flatnonzero(mask)]
            _write_table(
                path, [(one.sites.contig, *one.loci[i], f"{one.sites.contig}_locus{i + 1}") for one, i in loci]
            )
    if dataset.copy_number:
        write_copy_records(
            dataset.copy_number, [row for contig in contigs for row in _stretches(contig, dataset.samples)]
        )


def _stretches(contig: Contig, samples: list[str]) -> list[CopyRecord]:
    return sorted(
        CopyRecord(contig.sites.contig, start, end, sample, copies, kind, quality=99)
        for sample, structure in zip(samples, contig.structures, strict=True)
        for start, end, copies, kind in structure.stretches(len(contig.reference))
    )


def _write_descent(dataset: Dataset, design: Design, plants: list[Plant], contigs: list[Contig]) -> None:
    if dataset.origins:
        _write_table(dataset.origins, origin_rows(plants, contigs))
    if dataset.traits and dataset.trait_locus:
        if not len(contigs[0].sites):
            raise PolyphaseError("The first contig has no variant to cause the trait; raise --length or --diversity")
        for path, rows in zip((dataset.traits, dataset.trait_locus), trait_rows(design, plants, contigs), strict=True):
            _write_table(path, rows)


def _write_table(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, "excel" if path.suffix == ".csv" else "excel-tab", lineterminator="\n").writerows(rows)

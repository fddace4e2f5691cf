"""The alleles of genes, as data frames and files."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from polyphase.genes.alleles import GeneAlleles
from polyphase.io.text.csv_files import TextFile, csv_lines, dosage_rows, sheet_lines
from polyphase.model import Array
from polyphase.tables.frames import Catalogue
from polyphase.tables.sequences import as_word


class Genes:
    """What each gene's alleles encode, and who has them. It is the `genes` of a `Catalogue`.

    An allele is a distinct sequence of a gene's codons and splice sites, over all its transcripts.
    """

    def __init__(self, samples: Sequence[str], ploidy: Array, found: Sequence[GeneAlleles]) -> None:
        self._samples, self._found = list(samples), list(found)
        self._catalogue = Catalogue(samples, ploidy, [own.locus for own in found])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per gene: contig, start, end, strand, transcripts, sites, alleles, resolved, unphased, uncalled.

        The last three count samples.
        """
        table = self._catalogue.loci.rename_axis("gene").rename(columns={"haplotypes": "alleles"})
        table.insert(3, "strand", ["reverse" if own.gene.transcripts[0].reverse else "forward" for own in self._found])
        table.insert(4, "transcripts", [len(own.gene.transcripts) for own in self._found])
        return table.drop(columns=["flags", "depth", "set_aside"])

    @cached_property
    def alleles(self) -> pd.DataFrame:
        """A row per allele and transcript: gene, transcript, allele, copies, intact, effect, changes, cds, protein.

        `changes` are against the reference, in the protein's order, and `effect` is the worst of them.
        `intact` is missing where the reference itself has no open reading frame.
        """
        columns = ["gene", "transcript", "allele", "copies", "intact", "effect", "changes", "cds", "protein"]
        rows = [
            (
                gene.name,
                transcript.name,
                name,
                copies,
                one.intact,
                one.effect,
                " ".join(map(str, one.changes)),
                *one[:2],
            )
            for gene, locus, _, products in self._found
            for name, copies, own in zip(locus.names, locus.copies.tolist(), products, strict=True)
            for transcript, one in zip(gene.transcripts, own, strict=True)
        ]
        return pd.DataFrame(rows, columns=columns).astype({"intact": "boolean"})

    @cached_property
    def copies(self) -> pd.DataFrame:
        """A row per gene and sample: gene, sample, status, intact, partly_intact, alleles.

        `status` is resolved, unphased or uncalled. `intact` counts the copies in which every transcript is, and
        `partly_intact` those in which only some are. `alleles` are in the order of GT.
        """
        table = pd.concat(map(self._copies, self._found), ignore_index=True)
        return table.astype({"intact": "Int8", "partly_intact": "Int8"})

    @property
    def dosages(self) -> pd.DataFrame:
        """Copies of each allele (row) in each sample (column); missing where a sample is unresolved."""
        return self._catalogue.dosages.rename_axis("allele")

    def _copies(self, found: GeneAlleles) -> pd.DataFrame:
        gene, locus, called, products = found
        judged = [[bool(one.intact) for one in own if one.judged] for own in products]
        share = np.array([*(np.mean(own) if own else np.nan for own in judged), 0])[locus.calls]
        known = locus.resolved & ~np.isnan(share).any(axis=1)
        counts = {"intact": share == 1, "partly_intact": (share > 0) & (share < 1)}
        names = np.array([*locus.names, ""], object)[locus.calls]
        return pd.DataFrame(
            {
                "gene": gene.name,
                "sample": self._samples,
                "status": np.select([locus.resolved, called], ["resolved", "unphased"], "uncalled"),
                **{name: np.where(known, own.sum(axis=1), np.nan) for name, own in counts.items()},
                "alleles": [" ".join(filter(None, own)) for own in names.tolist()],
            }
        )


def gene_files(genes: Genes) -> Iterator[TextFile]:
    alleles, dosages = genes.alleles, genes.dosages
    for name, table in ("genes", genes.summary.reset_index()), ("gene_alleles", alleles), ("gene_copies", genes.copies):
        yield f"{name}.csv", sheet_lines(list(table.columns), table.to_numpy(object, na_value=None))
    rows = dosage_rows(zip(dosages.index), dosages.to_numpy(np.int8, na_value=-1))
    yield "gene_dosages.csv", csv_lines("allele", dosages.columns, rows)
    for name, column in ("cds", "cds"), ("proteins", "protein"):
        records = alleles.loc[alleles[column] != "", ["allele", "transcript", "effect", column]].to_numpy()
        yield f"{name}.fasta", [f">{as_word(a)}|{as_word(b)} {effect}\n{text}\n" for a, b, effect, text in records]

"""Genes in a simulated reference. Variants fall in them as anywhere else, with no selection."""

from itertools import product

import numpy as np

from polyphase.model import Array

CODONS, INTRON = 200, 100
GENE_LENGTH = 3 * CODONS + INTRON
_FIRST_EXON = 3 * CODONS // 2 + 1  # so that a codon spans the intron
_SENSE = [codon for codon in map("".join, product("ACGT", repeat=3)) if codon not in ("TAA", "TAG", "TGA")]


def gene_starts(length: int, count: int) -> list[int]:
    """Evenly spaced, and 0-based. Every second gene is on the reverse strand."""
    return [(2 * number + 1) * length // (2 * count) - GENE_LENGTH // 2 for number in range(count)]


def plant_genes(reference: Array, count: int, rng: np.random.Generator) -> None:
    for number, start in enumerate(gene_starts(len(reference), count)):
        coding, intron = "".join(["ATG", *rng.choice(_SENSE, CODONS - 2), "TAA"]), rng.choice(list("ACGT"), INTRON - 4)
        gene = f"{coding[:_FIRST_EXON]}GT{''.join(intron)}AG{coding[_FIRST_EXON:]}"
        gene = gene[::-1].translate(str.maketrans("ACGT", "TGCA")) if number % 2 else gene
        reference[start : start + GENE_LENGTH] = np.frombuffer(gene.encode(), np.uint8)


def gff_rows(lengths: dict[str, int], count: int) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = [("##gff-version 3",)]
    for contig, length in lengths.items():
        for number, start in enumerate(gene_starts(length, count)):
            name, strand, whole = f"{contig}_gene{number + 1}", "+-"[number % 2], (start + 1, start + GENE_LENGTH)
            rows.append((contig, ".", "gene", *whole, ".", strand, ".", f"ID={name}"))
            rows.append((contig, ".", "mRNA", *whole, ".", strand, ".", f"ID={name}.1;Parent={name}"))
            for first, past, phase in (0, _FIRST_EXON, 0), (_FIRST_EXON + INTRON, GENE_LENGTH, -_FIRST_EXON % 3):
                first, past = (GENE_LENGTH - past, GENE_LENGTH - first) if number % 2 else (first, past)
                rows.append(
                    (contig, ".", "CDS", start + first + 1, start + past, ".", strand, phase, f"Parent={name}.1")
                )
    return rows

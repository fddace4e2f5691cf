"""`haplotypes --genes`, against spelling each haplotype out, and against `bcftools csq` on diploids."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from helpers_pipeline import needs, run_program
from helpers_tables import write_fasta, write_vcf

from polyphase import PolyphaseError, haplotypes
from polyphase.genes.effects import Coding, translate
from polyphase.model.genes import Transcript
from polyphase.tables.edits import Edit

# MKLEDAW|RSYGHP* : the first exon is at 21-41, the intron at 42-61 and the second exon at 62-82.
FIRST, INTRON, SECOND = "ATGAAACTTGAGGATGCTTGG", "GTAAGTCCATTCTATTGCAG", "CGTTCATATGGACATCCGTAA"
BASES = "CCTGACTCGTACGATCTGCC" + FIRST + INTRON + SECOND + "GCTCGATGCATCGGATCTAC"
TRANSCRIPTS = {"long": [(21, 41), (62, 82)]}


def reverse(bases):
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def gff(transcripts=TRANSCRIPTS, strand="+", contig="chr1"):
    pieces = [piece for own in transcripts.values() for piece in own]
    span = f"{min(pieces)[0]}\t{max(pieces)[1]}\t.\t{strand}\t."
    lines = ["##gff-version 3", f"{contig}\t.\tgene\t{span}\tID=gene:R1;biotype=protein_coding;Name=R1"]
    for name, own in transcripts.items():
        lines.append(f"{contig}\t.\tmRNA\t{span}\tID=transcript:{name};Parent=gene:R1;biotype=protein_coding")
        done = 0
        for start, end in own[:: -1 if strand == "-" else 1]:
            for kind in "exon", "CDS":
                lines.append(f"{contig}\t.\t{kind}\t{start}\t{end}\t.\t{strand}\t{-done % 3}\tParent=transcript:{name}")
            done += end - start + 1
    return "\n".join(lines) + "\n"


def run(folder, records, annotation=None, bases=BASES, samples=("S",), name="genes.gff3", **options):
    (folder / name).write_text(annotation or gff())
    vcf = write_vcf(folder / "in.vcf", samples, records, keys=options.pop("keys", "GT"), info=options.pop("info", None))
    return haplotypes(vcf, reference=write_fasta(folder / "ref.fa", bases), genes=folder / name, **options).genes


def mirrored(records):
    """The same records on the reverse complement of BASES, with indels anchored on the base before."""
    lines = []
    for position, ref, alt, call in map(str.split, records.strip().splitlines()):
        start, ref, alt = len(BASES) - int(position) - len(ref) + 1, reverse(ref), reverse(alt)
        if len(ref) != len(alt):
            start, ref, alt = start - 1, *(reverse(BASES)[start - 1] + one[:-1] for one in (ref, alt))
        lines.append((start + 1, ref, alt, call))
    return "\n".join(" ".join(map(str, line)) for line in sorted(lines))


CASES = {
    "missense": ("25 A G", "missense:K2R", "MRLEDAWRSYGHP*"),
    "synonymous": ("26 A G", "synonymous:K2=", "MKLEDAWRSYGHP*"),
    "stop": ("30 G T", "stop_gained:E4*", "MKL*"),
    "a stop that its neighbour undoes": ("30 G T\n31 A C", "missense:E4S", "MKLSDAWRSYGHP*"),
    "a stop of two changes": ("27 C T\n28 T A\n29 T A", "stop_gained:L3*", "MK*"),
    "frameshift": ("32 G GC", "frameshift:D5fs", "MKLERCLAFIWTSV"),
    "restored frame": ("32 G GC\n36 GC G", "frame_restored:DA5RC", "MKLERCWRSYGHP*"),
    "codon lost": ("26 ACTT A", "inframe_deletion:L3del", "MKEDAWRSYGHP*"),
    "donor": ("42 G A", "splice_site:", "MKLEDAWRSYGHP*"),
    "acceptor": ("60 A T", "splice_site:", "MKLEDAWRSYGHP*"),
    "start": ("22 T C", "start_lost:M1T", "TKLEDAWRSYGHP*"),
    "stop lost": ("80 T C", "stop_lost:*14Q", "MKLEDAWRSYGHPQ"),
}


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize("case", CASES)
def test_changes_are_judged_together_on_either_strand(tmp_path, case, strand):
    records, changes, protein = CASES[case]
    records = "\n".join(f"{line} 1|0|0|0" for line in records.splitlines())
    if strand == "+":
        genes = run(tmp_path, records)
    else:
        genes = run(tmp_path, mirrored(records), gff(strand="-"), reverse(BASES))
    usual, other = genes.alleles.itertuples()
    assert (usual.allele, usual.copies, usual.protein, usual.intact) == ("R1_ref", 3, "MKLEDAWRSYGHP*", True)
    assert other.changes.startswith(changes) and " " not in other.changes and other.protein == protein
    assert other.intact == bool(re.match("missense|synonymous|frame_restored|inframe", changes))
    assert genes.copies.intact.tolist() == [3 + other.intact]


def test_the_same_changes_on_two_haplotypes_stay_apart(tmp_path):
    genes = run(tmp_path, "32 G GC 1|0|0|0 1|0|0|0\n36 GC G 1|0|0|0 0|1|0|0", samples=["cis", "trans"])
    assert genes.copies.intact.tolist() == [4, 2]


def test_an_unphased_gene_says_so_but_an_intron_needs_no_phase(tmp_path, caplog):
    records = "25 A G 0/0/0/1 0|0|0|1 ./././.\n50 A G 0/0/1/1 0/0/1/1 0/0/0/0\n66 C A 0/0/0/1 0|0|0|1 0/0/0/0"
    genes = run(tmp_path, records, samples="abc", output=tmp_path / "out")
    assert genes.copies.status.tolist() == ["unphased", "resolved", "uncalled"] and "Unphased" in caplog.text
    written = pd.read_csv(tmp_path / "out/gene_copies.csv")
    assert written.intact.fillna(-1).tolist() == [-1, 3, -1]
    assert (tmp_path / "out/proteins.fasta").read_text().split()[2::3] == ["MKLEDAWRSYGHP*", "MRLEDAWR*"]
    assert pd.read_csv(tmp_path / "out/gene_dosages.csv").b.tolist() == [3, 1]


def test_a_gene_that_no_plant_has_phased_is_still_reported(tmp_path):
    genes = run(tmp_path, "25 A G 0/0/0/1\n66 C A 0/0/0/1", output=tmp_path / "out")
    assert genes.summary.unphased.tolist() == [1] and genes.alleles.empty


def test_each_transcript_is_judged(tmp_path):
    genes = run(tmp_path, "66 C A 1|0|0|0", gff({**TRANSCRIPTS, "short": [(21, 41), (71, 82)]}))
    assert genes.alleles.effect.tolist() == ["none", "none", "stop_gained", "none"]
    assert genes.copies[["intact", "partly_intact"]].to_numpy().tolist() == [[3, 1]]


@pytest.mark.parametrize(
    ("records", "options"),
    [
        ("10 T <DEL> 1|0|0|0\n25 A G 0|1|0|0", {"info": {10: "END=95"}}),
        (f"10 {BASES[9:95]} T 1|0|0|0\n25 A G,* 2|1|0|0", {}),
        ("25 A G .|1|0|0:3", {"keys": "GT:CN"}),
    ],
    ids=["symbolic", "spelt", "absent calls"],
)
def test_a_deleted_gene_is_absent(tmp_path, records, options):
    genes = run(tmp_path, records, **options)
    assert sorted(genes.alleles.effect) == ["absent", "missense", "none"] and genes.copies.intact.tolist() == [3]


def test_a_transcript_that_the_reference_breaks_is_not_judged(tmp_path, caplog):
    shifted = gff({"t": [(23, 43), (64, 84)]}).replace("R1", "R2")
    genes = run(tmp_path, "25 A G 0|1", gff() + shifted)
    assert genes.copies.intact.fillna(-1).tolist() == [2, -1] and genes.alleles.intact.isna().sum() == 2
    assert "no open reading frame for 'R2'" in caplog.text


def test_an_indel_that_can_slide_out_of_the_gene_changes_nothing(tmp_path):
    assert run(tmp_path, "41 GGTAA G 1|0|0|0").alleles.allele.tolist() == ["R1_ref"]  # GTAA|GT: a new donor is left
    assert run(tmp_path, "80 T TA 1|0|0|0").alleles.allele.tolist() == ["R1_ref"]


def test_gtf_and_gzip_give_what_gff3_does(tmp_path):
    rows = [("CDS", 21, 41), ("CDS", 62, 79), ("stop_codon", 80, 82)]
    tags = 'gene_id "g1"; transcript_id "transcript:long"; gene_name "R1";'
    text = "".join(f"chr1\t.\t{kind}\t{start}\t{end}\t.\t+\t0\t{tags}\r\n" for kind, start, end in rows)
    expected = run(tmp_path, "80 T C 0|1").alleles
    assert run(tmp_path, "80 T C 0|1", text, name="genes.gtf").alleles.equals(expected)
    (tmp_path / "genes.gtf.gz").write_bytes(gzip.compress(text.encode()))
    found = haplotypes(tmp_path / "in.vcf", reference=tmp_path / "ref.fa", genes=tmp_path / "genes.gtf.gz")
    assert found.genes.alleles.equals(expected)


@pytest.mark.parametrize(
    ("annotation", "cause"),
    [
        (gff(contig="1"), "has the contigs"),
        (gff({"t": [(23, 43), (64, 84)]}), "another assembly"),
        (gff({"t": [(21, 4100)]}), "past the end"),
        ("sample,trait\na,1\n", "no CDS|no annotation"),
        (">chr1\nACGT\n", "no annotation"),
        (re.sub(r"\t(Parent=.*)", r'\t"\1;Note=a, b"', gff()), "in quotes"),
    ],
    ids=["names", "shifted", "long", "table", "fasta", "quoted"],
)
def test_another_assemblys_annotation_is_refused(tmp_path, annotation, cause):
    with pytest.raises(PolyphaseError, match=cause):
        run(tmp_path, "25 A G 0|1", annotation, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def random_gene(rng, codons=120):
    sense = [a + b + c for a in "ACGT" for b in "ACGT" for c in "ACGT" if translate(a + b + c) != "*"]
    cds, cut = "ATG" + "".join(rng.choice(sense, codons)) + "TAA", 3 * codons // 2 + 1
    flank = ["".join(rng.choice(list("ACGT"), 40)) for _ in range(3)]
    bases = flank[0] + cds[:cut] + f"GT{flank[1]}AG" + cds[cut:] + flank[2]
    return bases, [(40, 40 + cut), (84 + cut, 84 + len(cds))]


def random_edits(rng, bases, pieces):
    """Away from the exons' edges, where tools may differ on which side an indel lies."""
    places = np.concatenate([np.arange(start + 15, end - 15, 5) for start, end in pieces])
    edits = []
    for at in np.sort(rng.choice(places, rng.integers(1, 5), replace=False)).tolist():
        size, other = rng.integers(1, 4), "ACGT".replace(bases[at], "")[rng.integers(3)]
        kinds = Edit(at, bases[at], other), Edit(at, bases[at : at + size], ""), Edit(at, "", other * size)
        edits.append(kinds[rng.choice(3, p=[0.6, 0.2, 0.2])])
    return tuple(edits)


@pytest.mark.parametrize("seed", range(20))
def test_the_product_is_that_of_the_haplotype_spelt_out(seed):
    rng = np.random.default_rng(seed)
    bases, pieces = random_gene(rng)
    edits, letters = random_edits(rng, bases, pieces), list(bases)
    for at, removed, added in edits:
        letters[at : at + max(len(removed), 1)] = [added + ("" if removed else bases[at]), *[""] * (len(removed) - 1)]
    cds, size = "".join("".join(letters[start:end]) for start, end in pieces), len(bases)
    assert Coding(Transcript("t", pieces, False, 0), 0, bases).product(edits).cds == cds
    turned = tuple(Edit(size - one.end, reverse(one.removed), reverse(one.added)) for one in edits[::-1])
    transcript = Transcript("t", [(size - end, size - start) for start, end in pieces[::-1]], True, 0)
    product = Coding(transcript, 0, reverse(bases)).product(turned)
    assert product.cds == cds and product.protein == re.match(r"[^*]*\*?", translate(cds))[0]
    assert product.intact == (len(cds) % 3 == 0 and 3 * len(product.protein) == len(cds))


@needs("bcftools")
@pytest.mark.parametrize("seed", range(25))
def test_diploids_agree_with_bcftools_csq(tmp_path, seed):
    rng = np.random.default_rng(seed)
    bases, pieces = random_gene(rng)
    records = [
        f"{at + 1} {ref} {alt} 0|1" if ref and alt else f"{at} {bases[at - 1] + ref} {bases[at - 1] + alt} 0|1"
        for at, ref, alt in random_edits(rng, bases, pieces)
    ]
    genes = run(tmp_path, "\n".join(records), gff({"t": [(start + 1, end) for start, end in pieces]}), bases)
    vcf = tmp_path / "in.vcf"
    vcf.write_text(vcf.read_text().replace("#CHROM", "##contig=<ID=chr1>\n#CHROM"))
    text = run_program("bcftools", "csq", "-f", tmp_path / "ref.fa", "-g", tmp_path / "genes.gff3", "-Ot", vcf).stdout
    # csq marks with * what lies beyond a stop, which is never translated.
    theirs = [line.split("\t")[5].split("|") for line in text.splitlines() if line.startswith("CSQ")]
    kinds = {kind for own in theirs if own[0][0] != "*" for kind in own[0].split("&")}
    ours = genes.alleles.iloc[-1]
    assert ours.intact == kinds.isdisjoint({"stop_gained", "frameshift"})
    substitutions = (re.fullmatch(r"(\d+)(\D)>\d+(\D)", own[5]) for own in theirs if own[0] == "missense")
    if not any(kind.startswith(("inframe", "frameshift", "stop")) for kind in kinds):
        assert re.findall(r"missense:(\S+)", ours.changes) == [one[2] + one[1] + one[3] for one in substitutions]

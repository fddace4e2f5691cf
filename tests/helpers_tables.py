"""Small phased VCFs, drawn as text."""

import csv

# 60 bases: a run of five T at 21-25, and CA three times at 41-46.
REFERENCE = "ACGTAGCTAGGATCCGATCG" + "TTTTTGACGGATCAGCTAGT" + "CACACAGGTCGATTGCAGCT"
HEADER = """\
##fileformat=VCFv4.2
##INFO=<ID=PARALOG,Number=.,Type=String,Description="">
##INFO=<ID=END,Number=1,Type=Integer,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=PS,Number=1,Type=Integer,Description="">
##FORMAT=<ID=UR,Number=1,Type=String,Description="">
"""
STITCHED = '##FORMAT=<ID=RPS,Number=1,Type=Integer,Description="">\n'
EXPORTS = ["gwaspoly", "mappoly", "mappoly2", "polymapr", "mpqtl", "polyorigin", "aghmatrix"]

# Two loci, at 1-20 and 31-60, in two parents and three offspring. The last is unresolved at the second.
FAMILY = ["mum", "dad", "a", "b", "c"]
FAMILY_RECORDS = """
    2  C T   0|0|1|1:2  0/0/0/0    0|0|0|1:2  0|0|1|1:2  0/0/0/0
    7  C G   0|0|0|1:2  0/0/1/1    0|1|0|0:2  1|0|0|1:2  0/0/0/1
    33 C A   1/1/1/1    1|1|0|0:33 1|1|1|0:33 1/1/1/1    0/1/1/1
    50 C T   0/0/0/0    0|1|0|0:33 0|0|1|0:33 0/0/0/0    0/0/0/1
"""


def write_vcf(path, samples, records, contig="chr1", keys="GT:PS:UR", info=None):
    """Each line of `records` is POS, REF, ALT and the calls. `info` gives INFO by position."""
    lines = ["\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples])]
    for position, ref, alt, *calls in map(str.split, records.strip().splitlines()):
        notes = (info or {}).get(int(position), ".")
        lines.append("\t".join([contig, position, ".", ref, alt, ".", ".", notes, keys, *calls]))
    path.write_text(HEADER + STITCHED * ("RPS" in keys) + "\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_fasta(path, bases=REFERENCE, contig="chr1"):
    path.write_text(f">{contig}\n{bases}\n", encoding="utf-8")
    return path


def write_family(folder, samples=FAMILY, contig="chr1", loci=("one", "two"), info=None):
    """The family's VCF, and the other inputs as keyword arguments."""
    (folder / "targets.bed").write_text(f"{contig}\t0\t20\t{loci[0]}\n{contig}\t30\t60\t{loci[1]}\n", encoding="utf-8")
    with open(folder / "pedigree.tsv", "w", encoding="utf-8", newline="") as file:
        rows = [("sample", "mother", "father"), *((child, *samples[:2]) for child in samples[2:])]
        csv.writer(file, delimiter="\t").writerows(rows)
    inputs = {"regions": folder / "targets.bed", "pedigree": folder / "pedigree.tsv"}
    inputs["reference"] = write_fasta(folder / "ref.fa", contig=contig)
    return write_vcf(folder / "phased.vcf", samples, FAMILY_RECORDS, contig, info=info), inputs


def read_csv(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def snapshot(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}

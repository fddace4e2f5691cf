"""Small alignment files, written record by record."""

import re

import numpy as np
import pysam

from polyphase.io.reads.alignments import ReadSource, read_alleles
from polyphase.model import Sites
from polyphase.options import Options


def random_bases(size, seed=0):
    """No base repeats its neighbour, so that gaps have one place."""
    steps = np.random.default_rng(seed).integers(1, 4, size)
    return "".join("ACGT"[code] for code in steps.cumsum() % 4)


GENOME = random_bases(3000)


def other(base, step=1):
    return "ACGT"[("ACGT".index(base) + step) % 4]


def snvs(*positions, contig="chr1"):
    return Sites.from_alleles(contig, positions, [[GENOME[at], other(GENOME[at])] for at in positions])


def spell(start, end, *alt):
    """The genome's bases, with the ALT of `snvs` at these positions."""
    return "".join(other(GENOME[at]) if at in alt else GENOME[at] for at in range(start, end))


def record(start, bases, cigar=None, **fields):
    return {"start": start, "bases": bases, "cigar": cigar or f"{len(bases)}M"} | fields


def write_fasta(path, sequence=GENOME, contig="chr1"):
    path.write_text(f">{contig}\n" + "\n".join(re.findall(".{1,60}", sequence)) + "\n")
    return path


def write_reads(path, records, groups=None, contigs=None, reference=None, csi=False):
    """An indexed BAM file, or CRAM if there is a reference. Records have the first group unless they say otherwise."""
    groups = {"g": "S"} if groups is None else groups
    header = {"SQ": [{"SN": name, "LN": size} for name, size in (contigs or {"chr1": len(GENOME)}).items()]}
    header |= {"RG": [{"ID": label, "SM": sample} for label, sample in groups.items()]}
    ordered = sorted(enumerate(records), key=lambda item: (item[1].get("contig", 0) % 2**32, item[1]["start"]))
    mode = {"mode": "wc", "reference_filename": str(reference)} if reference else {"mode": "wb"}
    with pysam.AlignmentFile(str(path), header=header, **mode) as file:
        for number, fields in ordered:
            read = pysam.AlignedSegment(file.header)
            read.query_name, read.flag = fields.get("name", f"r{number}"), fields.get("flag", 0)
            read.reference_id, read.reference_start = fields.get("contig", 0), fields["start"]
            read.mapping_quality, read.cigarstring = fields.get("mapq", 60), fields["cigar"]
            read.query_sequence = fields["bases"]
            if fields["bases"] and (quality := fields.get("quality", 30)) is not None:
                read.query_qualities = np.broadcast_to(quality, len(fields["bases"])).astype(np.uint8).tobytes()
            group = fields.get("group", next(iter(groups), None))
            read.set_tags([*fields.get("tags", []), *([("RG", group)] if group else [])])
            file.write(read)
    pysam.index(*["-c"] * csi, str(path))
    return path


def read_matrix(path, sites, reference=None, samples=None, depth=None):
    source = ReadSource(path, samples or {"g": "S"})
    (found,), counts = read_alleles([source], [sites], reference, Options(), {"S": depth} if depth else {})
    return found["S"], counts


def drawn(reads, sites):
    """Each read as text: an allele or - for each site."""
    dense = np.full((len(reads), len(sites)), "-")
    dense[reads.read, reads.site] = reads.allele.astype(str)
    return ["".join(row) for row in dense]


def same_reads(one, two):
    return all(np.array_equal(column, vars(two)[name], equal_nan=True) for name, column in vars(one).items())

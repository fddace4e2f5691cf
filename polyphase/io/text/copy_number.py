"""NAME.copy-number.bed: the stretches in which a sample's reads come from more or fewer copies than its ploidy."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from polyphase.errors import PolyphaseError
from polyphase.io.output import beside, published

FORMAT_VERSION = 1
KINDS = {"deletion": "with a deleted haplotype", "foreign": "with foreign reads", "gain": "with extra copies"}
_TITLE = f"##polyphase copy-number {FORMAT_VERSION}"
_WHOLE = 0.7  # of a chromosome's length; its ends and its centromere have few usable sites
_CHROMOSOME = 0.2  # a contig shorter than this share of the longest is taken for a scaffold


class CopyRecord(NamedTuple):
    contig: str
    start: int  # 0-based
    end: int
    sample: str
    copies: int
    kind: str  # one of `KINDS`
    quality: int  # phred


def copy_number_path(vcf: Path | None) -> Path | None:
    return beside(vcf, "copy-number.bed")


def write_copy_records(path: Path, stretches: Iterable[CopyRecord]) -> None:
    with published(path) as temporary, open(temporary, "w", encoding="utf-8", errors="surrogateescape") as file:
        file.write(f"{_TITLE}\n#")
        rows = csv.writer(file, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_NONE, quotechar=None)
        rows.writerows([CopyRecord._fields, *stretches])


def read_copy_records(vcf: Path) -> list[CopyRecord]:
    """Those listed beside a phased VCF; none if there is no such file."""
    path = copy_number_path(vcf)
    if path is None or not path.is_file():
        return []
    with open(path, encoding="utf-8", errors="surrogateescape") as file:
        title, rows = file.readline().rstrip(), list(csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE))[1:]
    try:
        if title == _TITLE:
            return [CopyRecord(a, int(b), int(c), d, int(e), f, int(g)) for a, b, c, d, e, f, g in rows]
    except ValueError:
        pass
    raise PolyphaseError(f"{path} is not as this version of `phase` writes it; phase again, or move the file away")


def copy_records_of(vcfs: Iterable[Path], contigs: Iterable[str]) -> list[CopyRecord]:
    """Those beside several VCFs as one sorted list, which still holds once their blocks are joined."""
    rank = {contig: number for number, contig in enumerate(contigs)}
    found = {stretch for vcf in vcfs for stretch in read_copy_records(vcf)}
    return sorted(found, key=lambda stretch: (rank.get(stretch.contig, len(rank)), stretch))


def aneuploidies(stretches: Iterable[CopyRecord], lengths: Mapping[str, int]) -> Iterator[tuple[str, str, str]]:
    """The sample, "lost" or "gained", and the contig, wherever one kind of stretch covers most of a chromosome."""
    covered, shortest = Counter[tuple[str, str, str]](), _CHROMOSOME * max(lengths.values(), default=0)
    for one in stretches:
        covered[one.sample, "lost" if one.kind == "deletion" else "gained", one.contig] += one.end - one.start
    for (sample, change, contig), bases in sorted(covered.items()):
        if lengths.get(contig, 0) >= max(shortest, 1) and bases >= _WHOLE * lengths[contig]:
            yield sample, change, contig

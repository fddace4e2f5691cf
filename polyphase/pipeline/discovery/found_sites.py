"""With no VCF: find SNVs in the reads, and write them as the sites-only VCF that the run then phases."""

from collections.abc import Iterator
from pathlib import Path

from polyphase.errors import PolyphaseError
from polyphase.io.output import published
from polyphase.io.vcf.header import Header, declaration, encode
from polyphase.io.vcf.reader import Vcf
from polyphase.model import Sites
from polyphase.options import Options
from polyphase.pipeline.discovery.candidates import find_snvs
from polyphase.pipeline.execution import Workers
from polyphase.pipeline.output.progress import progress_bar
from polyphase.pipeline.request import Inputs

TASK_BASES = 500_000
_LEAST_BASES = 1000  # what a tiny contig or region counts for

Span = tuple[str, int, int]


def find_sites(found: Inputs, reference: Path, options: Options, workers: Workers, scratch: Path) -> Vcf:
    lengths = {contig: length for file in found.files for contig, length in file.contigs.items()}
    lines = [
        b"##fileformat=VCFv4.2",
        *(encode(f"##contig=<ID={name},length={size}>") for name, size in lengths.items()),
    ]
    lines.append(declaration("INFO", "AC", "A", "Integer", "Copies of each ALT allele in the called genotypes"))
    lines.append(declaration("INFO", "AN", "1", "Integer", "Alleles in the called genotypes"))
    tasks, count = list(_tasks(_spans(found, lengths))), 0
    arguments = found.sources, reference.absolute(), found.ploidies, options
    results = workers.in_order(lambda task: workers.executor.submit(_search, task, *arguments), tasks)
    with (
        published(scratch / "found.vcf") as temporary,
        open(temporary, "wb") as file,
        progress_bar("Finding SNVs", len(tasks)) as show,
    ):
        file.write(Header(lines, []).text([], []))
        for done, (_, text) in enumerate(results, 1):
            count += file.write(text)
            show(done)
    if not count:
        raise PolyphaseError("No SNV was found in the reads; check --regions, --mapping-quality and the depth")
    return Vcf(scratch / "found.vcf", "the SNVs found")


def _spans(found: Inputs, lengths: dict[str, int]) -> Iterator[Span]:
    for contig, length in lengths.items():
        edges = [0, length] if found.regions is None else [min(int(e), length) for e in found.regions.get(contig, ())]
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            yield from ((contig, at, min(at + TASK_BASES, end)) for at in range(start, end, TASK_BASES))


def _tasks(spans: Iterator[Span]) -> Iterator[list[Span]]:
    task, bases = list[Span](), 0
    for span in spans:
        task.append(span)
        bases += max(span[2] - span[1], _LEAST_BASES)
        if bases >= TASK_BASES:
            yield task
            task, bases = [], 0
    if task:
        yield task


def _search(spans: list[Span], sources: list, reference: Path, ploidies: dict[str, int], options: Options) -> bytes:
    return b"".join(_records(find_snvs(sources, *span, reference, ploidies, options)) for span in spans)


def _records(sites: Sites) -> bytes:
    bases, edges = sites.bases.tobytes().decode(), sites.first_allele.tolist()  # each allele is one base
    return encode(
        "".join(
            f"{sites.contig}\t{position + 1}\t.\t{bases[first]}\t{','.join(bases[first + 1 : last])}\t.\t.\tAC=0;AN=0\n"
            for position, first, last in zip(sites.position.tolist(), edges, edges[1:], strict=False)
        )
    )

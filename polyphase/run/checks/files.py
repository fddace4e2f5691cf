"""The flags, files and sample sheet that every command with several inputs is given."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from polyphase.errors import Problems, too_low
from polyphase.io.reads.alignment_files import survey
from polyphase.io.sniff import file_kind
from polyphase.io.text.sheets import read_sample_sheet
from polyphase.run.request import Request

_REMEDIES = {
    "FASTA": "give it with --reference",
    "SAM": "convert it with `samtools sort -o OUT.bam`, and index that",
    "FASTQ": "align the reads first",
}


def flag_problems(request: Request, methods: Sequence[str]) -> Iterator[str]:
    if request.options.method not in (None, *methods):
        yield f"--method {request.options.method} belongs to another command; choose from {', '.join(methods)}"
    yield from too_low(("--threads", request.threads, 1))
    if request.resume and request.output is None:
        yield "--resume keeps its work beside the output; name one with -o"


def sort_files(paths: Sequence[Path], problems: Problems) -> tuple[list[Path], list[Path]]:
    """The files of variants and those of reads, each once. Indexes, which a wildcard picks up, are left out."""
    vcfs, reads = [], []
    for path in {os.path.realpath(path): path for path in paths}.values():
        with problems.noted():
            kind = file_kind(path)
            if kind in ("VCF", "BCF"):
                vcfs.append(path)
            elif kind in ("BAM", "CRAM"):
                reads.append(path)
            elif kind in _REMEDIES:
                problems.append(f"{path} is a {kind} file; {_REMEDIES[kind]}")
            elif kind != "index":
                problems.append(
                    f"{path} is {'empty' if kind == 'empty' else 'not a VCF, BCF, BAM or CRAM file'}; check it"
                )
    return vcfs, sorted(reads)


def read_sheet(request: Request, problems: Problems) -> tuple[dict[Path, str | None], dict[str, int]]:
    """Each file that the sheet lists, with its sample if it has just one; and each sample's ploidy."""
    owners: dict[Path, str | None] = {}
    stated: dict[str, int] = {}
    if request.sample_sheet:
        with problems.noted():
            for row in read_sample_sheet(request.sample_sheet):
                if row.reads:
                    path = Path(os.path.realpath(row.reads))
                    owners[path] = row.sample if owners.get(path, row.sample) == row.sample else None
                if row.ploidy:
                    stated |= dict.fromkeys([row.sample] if row.sample else _samples_in(row.reads, request), row.ploidy)
    return owners, stated


def _samples_in(path: Path | None, request: Request) -> list[str]:
    return [] if path is None else survey(path, request.reference).samples or [path.stem]

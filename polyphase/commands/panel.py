"""`panel`: from haplotype-resolved assemblies to a phased VCF."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path

import pandas as pd

from polyphase import __version__
from polyphase.assemblies.aligning import Alignments
from polyphase.assemblies.naming import Haplotype, assemblies_of
from polyphase.assemblies.records import contig_lines
from polyphase.errors import PolyphaseError, Problems, too_low
from polyphase.io.output import PathLike, beside, output_problems, published, scratch_folder
from polyphase.io.reference import Reference
from polyphase.io.text.csv_files import table_text
from polyphase.io.text.frames import Table
from polyphase.io.vcf.fields import new_header
from polyphase.io.vcf.header import encode
from polyphase.io.vcf.writer import vcf_writer
from polyphase.limits import MAX_PLOIDY
from polyphase.options import several
from polyphase.run.resources import default_threads
from polyphase.run.store import Store
from polyphase.wording import counted, listed

FORMAT_VERSION = 1  # of the table of aligned stretches
_FIELDS = {"FORMAT/GT": "Genotype; . where a haplotype is not aligned exactly once", "FORMAT/PS": ""}
_COLUMNS = ["contig", "start", "end", "sample", "haplotype", "sequence"]
_log = logging.getLogger("polyphase")


def panel(
    assemblies: Sequence[PathLike],
    output: PathLike,
    *,
    reference: PathLike,
    samples: Table | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Align assemblies to a reference, and write their variants as a phased panel.

    Args:
        assemblies: FASTA files, each of one haplotype. Those named like NAME.hap1.fa and NAME.hap2.fa are one sample.
            A file may hold several haplotypes if its sequences are named NAME#1#chr1 or chr1_hap1.
        output: A .vcf, .vcf.gz or .bcf file. The returned table is written beside it, as NAME.aligned.csv.
        reference: The FASTA that the other inputs of a study are aligned to.
        samples: A table or data frame of each file's sample, with a row for each haplotype, in the order of GT.
        threads: Sequences to align at once; by default one for each core, as memory permits.

    Returns:
        The stretches of the reference that each haplotype covers exactly once: contig, start and end (from 1, both
        included), sample, haplotype (its place in GT) and the assembly's own sequence.
    """
    problems, table = Problems(too_low(("--threads", threads, 1))), beside(Path(output), "aligned.csv")
    found = problems.attempt(lambda paths: assemblies_of(paths, samples), several(assemblies)) or []
    fasta = problems.attempt(Reference, reference)
    for path in output, table:
        problems += output_problems(path, [*(one.path for one in found), reference, samples]) if path else []
    problems.report()
    assert fasta
    with scratch_folder() as scratch, ThreadPoolExecutor(threads := threads or default_threads()) as pool:
        alignments = Alignments(fasta, Store(scratch, "panel"), threads)
        for file, assembly in enumerate(found):
            alignments.add(assembly, file, pool)
        return _write(alignments, _samples(list(alignments.files)), Path(output), table)


def _samples(haplotypes: list[Haplotype]) -> dict[str, list[Haplotype]]:
    grouped = {sample: list(own) for sample, own in groupby(sorted(haplotypes), lambda one: one.sample)}
    if high := [sample for sample, own in grouped.items() if len(own) > MAX_PLOIDY]:
        raise PolyphaseError(f"{listed(high)} has over {MAX_PLOIDY} haplotypes, the limit; divide them among samples")
    for sample, own in grouped.items():
        if (numbers := [one.number for one in own]) and all(numbers) and numbers[-1] > len(own):
            places = f"so that in GT and in SAMPLE:N they are 1 to {len(own)}"
            _log.warning(f"Warning: {sample!r} has only haplotypes {', '.join(map(str, numbers))}, {places}.")
    return {one.sample: grouped[one.sample] for one in haplotypes}


def _write(
    alignments: Alignments, samples: dict[str, list[Haplotype]], output: Path, table: Path | None
) -> pd.DataFrame:
    rows, lengths = list[tuple[object, ...]](), alignments.reference.lengths
    above = [f"##source=polyphase {__version__} panel", f"##polyphasePanel={FORMAT_VERSION}"]
    with vcf_writer(output) as write:
        write(new_header("4.3", lengths, _FIELDS, list(samples), above=above))
        for contig in lengths:
            aligned = {sample: [alignments.on(one, contig) for one in own] for sample, own in samples.items()}
            for text in contig_lines(contig, list(aligned.values())):
                write(encode(text))
            for sample, own in aligned.items():
                for place, one in enumerate(own, 1):
                    pieces = zip((one.start + 1).tolist(), one.end.tolist(), one.sequence, strict=True)
                    rows += [(contig, start, end, sample, place, sequence) for start, end, sequence in pieces]
        stretches = pd.DataFrame(rows, columns=_COLUMNS)
        if table:
            with published(table) as temporary:
                temporary.write_bytes(table_text(stretches))
    haplotypes = counted(len(alignments.files), "haplotype")
    _log.info(f"Wrote {haplotypes} of {counted(len(samples), 'sample')} to {output}.")
    return stretches

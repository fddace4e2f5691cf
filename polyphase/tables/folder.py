"""The folder that `haplotypes` writes."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from polyphase.io.folders import result_folder, result_problems
from polyphase.io.text.csv_files import TextFile, write_files
from polyphase.io.vcf.writer import vcf_writer
from polyphase.tables.edits import NAMING_VERSION
from polyphase.tables.frames import Catalogue
from polyphase.tables.sequences import fasta_files, vcf_lines
from polyphase.tables.sheets import own_tables, write_workbook
from polyphase.tables.study import Study

FORMAT_VERSION = 2  # version 1 had no null alleles, and no `depth` or `set_aside` in loci.csv
WORKBOOK = "xlsx"
_COMMAND, _VCF = "haplotypes", "haplotypes.vcf.gz"


def folder_problems(folder: Path, inputs: Sequence[object]) -> list[str]:
    return result_problems(folder, _COMMAND, ["dosages.csv", "haplotypes.csv", "loci.csv", "loci.bed"], inputs)


def write_folder(catalogue: Catalogue, folder: Path, exports: Iterable[TextFile], workbook: bool, study: Study) -> None:
    with result_folder(folder, _COMMAND, {"format": FORMAT_VERSION, "naming": NAMING_VERSION}, study.paths) as draft:
        write_files(draft, chain(own_tables(catalogue), exports))
        if workbook:
            write_workbook(catalogue, draft / "tables.xlsx")
        if study.reference and len(catalogue.markers):
            write_files(draft, fasta_files(catalogue))
            with vcf_writer(draft / _VCF) as write:
                for line in vcf_lines(catalogue, study.reference):
                    write(line)

"""An index that does not describe its file never costs reads in silence."""

import os
import shutil
import subprocess

import pysam
import pytest
from helpers_pipeline import COMMAND, PLAIN, Study, haplotype_reads
from helpers_reads import GENOME, record, spell, write_fasta, write_reads

import polyphase
from polyphase import PolyphaseError
from polyphase.io.bgzf import BGZF_END
from polyphase.io.reads.alignment_files import survey
from polyphase.io.reference import Reference
from polyphase.run.saved_work import describe_files

READS = [record(start, spell(start, start + 100)) for start in range(0, 2800, 2)]
UNPLACED = [record(-1, "ACGT", contig=-1, flag=4)] * 3
KINDS = [("a.bam", ".bai"), ("a.bam", ".csi"), ("a.cram", ".crai")]


def write(folder, name, suffix, reads):
    reference = write_fasta(folder / "ref.fa")
    path = write_reads(folder / name, reads, reference=reference if suffix == ".crai" else None, csi=suffix == ".csi")
    return path, folder / (name + suffix), reference


@pytest.mark.parametrize(("name", "suffix"), KINDS)
@pytest.mark.parametrize("reads", [READS, READS + UNPLACED, UNPLACED, []], ids=len)
def test_a_true_index_is_accepted_whatever_its_date(name, suffix, reads, tmp_path):
    path, index, reference = write(tmp_path, name, suffix, reads)
    os.utime(index, (1e9, 1e9))
    assert survey(path, reference).read_span == (100 if len(reads) > 3 else 0)


@pytest.mark.parametrize(("name", "suffix"), KINDS)
@pytest.mark.parametrize(("before", "after"), [(0, 1400), (5, 1400), (700, 1400), (1399, 1400), (1400, 700)])
def test_the_index_of_an_earlier_file_is_refused(name, suffix, before, after, tmp_path):
    old = write(tmp_path, name, suffix, READS[:before])[1].read_bytes()
    path, index, reference = write(tmp_path, name, suffix, READS[:after])
    index.write_bytes(old)
    with pytest.raises(PolyphaseError, match="index"):
        survey(path, reference)


def test_a_new_index_wins_over_an_old_one_of_another_kind(tmp_path):
    os.utime(write(tmp_path, "a.bam", ".csi", READS[:5])[1], (1e9, 1e9))
    assert survey(write(tmp_path, "a.bam", ".bai", READS)[0], None).read_span == 100


def test_saved_work_notices_a_new_index(tmp_path):
    path, index, _ = write(tmp_path, "a.bam", ".bai", READS)
    before = describe_files([path])
    os.utime(index, (1e9, 1e9))
    assert describe_files([path]) != before


@pytest.mark.parametrize(
    "edit", [lambda text: text.replace(">chr1", ">chr1 renamed"), lambda text: text + ">new\nACGT\n"]
)
def test_a_fastas_stale_index_is_not_used(edit, tmp_path):
    path = write_fasta(tmp_path / "ref.fa")
    pysam.faidx(str(path))
    assert Reference(path).indexed_path == str(path)
    path.write_text(edit(path.read_text()))
    assert Reference(path).indexed_path != str(path)
    assert Reference(path).fetch("chr1", 100, 200).tobytes().decode() == GENOME[100:200]


@pytest.mark.parametrize("name", ["late.cram", "late.bam"])
def test_a_record_out_of_order_is_named_as_the_cause(name, tmp_path):
    """It comes after more records than the first check reads. The BAM's index is that of the sorted file."""
    study = Study(tmp_path)
    study.phase()
    early = [record(0, spell(0, 100))] * 1100
    source = write_reads(tmp_path / "sorted.bam", [*early, *haplotype_reads(PLAIN), record(2000, spell(2000, 2100))])
    with pysam.AlignmentFile(source) as file:
        reads, header = list(file), file.header
    mode = {"mode": "wc", "reference_filename": str(study.reference)} if "cram" in name else {"mode": "wb0"}
    for order in reads, [*reads[:1110], reads[-1], *reads[1110:-1]]:
        with pysam.AlignmentFile(tmp_path / name, header=header, **mode) as file:
            for read in order:
                file.write(read)
        if order is reads or "cram" in name:
            pysam.index(str(tmp_path / name))
    assert "not sorted" in study.refusal(inputs=[study.vcf, tmp_path / name])
    with pytest.raises(PolyphaseError, match="not sorted"):
        polyphase.haplotag(study.output, tmp_path / name, tmp_path / "tagged.bam", reference=study.reference)


@pytest.mark.parametrize(("size", "end"), [(10, b""), (60, b""), (60, BGZF_END)], ids=str)
def test_a_bam_cut_inside_its_first_block_gets_one_line(size, end, tmp_path):
    study = Study(tmp_path)
    shutil.copy(f"{study.bams[0]}.bai", tmp_path / "cut.bam.bai")
    (tmp_path / "cut.bam").write_bytes(study.bams[0].read_bytes()[:size] + end)
    run = subprocess.run([*COMMAND, "phase", study.vcf, tmp_path / "cut.bam"], capture_output=True, text=True)
    (said,) = run.stderr.splitlines()
    assert run.returncode == 1 and ("truncated" in said or "damaged" in said)

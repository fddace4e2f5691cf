"""What a first `phase` or `impute` needs, in parts of about equal cost that share few functions."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from polyphase.commands.warm_up.compilers import AMPLE, REHEARSING, Compilers, Rehearsal
from polyphase.compiled.cache import awaits_compiling
from polyphase.options import DEFAULT_METHOD, Options
from polyphase.run.request import Request
from polyphase.run.resources import default_threads

if TYPE_CHECKING:
    from polyphase.cohort.members import Cohort
    from polyphase.poly_harsh.posterior import Posterior

_SITES = 24
_HAPLOTYPES = np.arange(_SITES) % 2 ^ np.array([[0], [1]])


@contextmanager
def compiling_ahead(parts: Sequence[Rehearsal], threads: int | None) -> Iterator[Compilers]:
    """While the run goes on in this context, other processes compile those of the parts that are not in the cache.

    Nothing depends on this: the run compiles whatever it comes to first, and waits for what another has begun.
    """
    threads = threads or default_threads()
    wanted = [part for part in parts if awaits_compiling(LAST_KERNELS[part.__name__])]
    wanted = [part for part in wanted if threads > 1 and REHEARSING not in os.environ]
    wanted = [part for part in wanted if part is not reading or threads >= AMPLE]  # a run comes to it at once
    with Compilers(len(wanted), threads) as compilers:
        compilers.start([part for part in wanted if part is not writing])
        compilers.start([part for part in wanted if part is writing])  # it shares no function with the others
        yield compilers


def parts_of_phase(options: Options) -> list[Rehearsal]:
    if options.method not in (None, DEFAULT_METHOD):
        return []
    engine = (cohort_sampling, cohort_searching) if options.stitch else (searching, sampling)
    return [*engine, reading, writing]


def searching(_: Path) -> None:
    _posterior().search()


def sampling(_: Path) -> None:
    posterior, columns = _posterior(), np.zeros(_SITES, np.int64)
    posterior.climb(columns)
    posterior.alternatives(columns)


def cohort_searching(folder: Path) -> None:
    from polyphase.cohort.kernels.disputes import disputed
    from polyphase.cohort.lockstep import first_guesses

    searching(folder)
    disputed(np.zeros(_SITES, np.int64), np.ones(_SITES, np.int64), 2, np.zeros(_SITES, bool), 1)
    first_guesses(_cohort(), np.random.default_rng(0))


def cohort_sampling(folder: Path) -> None:
    from polyphase.cohort.draws import Averaged
    from polyphase.cohort.rates import first_rates

    sampling(folder)
    cohort, guess = _cohort(), [np.zeros(_SITES, np.int64)] * 64
    pool = cohort.pool([guess], np.random.default_rng(0))
    first = cohort.posterior(0, pool, first_rates(cohort, guess, pool))
    Averaged(first.layout, first.model, first.templates).copy_odds(guess[0])


def copying(_: Path) -> None:
    import polyphase

    # With a panel the search is always restarted, and so comes to a vote.
    panel = np.random.default_rng(0).integers(2, size=(_SITES, _SITES))
    polyphase.impute_arrays(range(_SITES), 2, dosages=panel[:2] + panel[2:4], panel=panel)


def reading(folder: Path) -> None:
    import pysam

    from polyphase.io.reads.alignment_files import ReadSource
    from polyphase.io.reads.alignments import read_windows
    from polyphase.model import Sites

    header, bam = {"SQ": [{"SN": "chr", "LN": 100}], "RG": [{"ID": "plant", "SM": "plant"}]}, folder / "plant.bam"
    with pysam.AlignmentFile(str(bam), "wb", header=header) as file:
        record = f"read\t0\tchr\t1\t60\t40M\t*\t0\t0\t{'ACGT' * 10}\t{'I' * 40}\tRG:Z:plant"
        file.write(pysam.AlignedSegment.fromstring(record, file.header))
    pysam.index(str(bam))
    sites = Sites.from_alleles("chr", [16, 20], ["AC", "AC"])
    read_windows([ReadSource(bam, {"plant": "plant"})], [sites], None, Options(), {"plant": 100})


def writing(folder: Path) -> None:
    """The calls are homozygous, so that the sampler is not needed."""
    from polyphase.phasing.checks import check_phase
    from polyphase.phasing.stream import run_phasing
    from polyphase.poly_harsh.confidence import phase_sets

    head = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tplant\n"
    (folder / "calls.vcf").write_text(head + "".join(f"chr\t{at}\t.\tA\tC\t.\t.\t.\tGT\t1/1\n" for at in (10, 20)))
    (folder / "fragments.txt").write_text("1 read 1 11 II\n")
    request = Request.of(
        folder / "calls.vcf", folder / "out.vcf", options=Options(), fragments=folder / "fragments.txt"
    )
    run_phasing(request, check_phase(request, folder), folder)
    firm, doubt = np.full((_SITES, 1), -9, np.float32), np.zeros(_SITES, np.float32)
    phase_sets(_HAPLOTYPES.T.astype(np.int8, order="C"), firm, firm, doubt, np.ones(_SITES, bool), 0.9)


def _posterior() -> Posterior:
    from polyphase.model import Block, ReadMatrix
    from polyphase.poly_harsh.kernels.columns import Model
    from polyphase.poly_harsh.posterior import Posterior, block_layout

    reads, genotypes = ReadMatrix.from_dense(_HAPLOTYPES), _HAPLOTYPES.T.astype(np.int8)
    block = Block(np.arange(_SITES), np.full(_SITES, 2, np.int8), genotypes, reads)
    return Posterior(block_layout(block, np.full(len(reads.site), 0.01, np.float32)), Model(2, 0.01, 0.01, 0.0))


def _cohort() -> Cohort:
    """Large enough to need the LSH index."""
    from polyphase.cohort.members import Cohort
    from polyphase.cohort.segments import Segments

    known, panel = [np.ones(_SITES, bool)] * 64, np.empty((_SITES, 0), np.int8)
    return Cohort([_posterior()] * 64, known, [()] * 64, panel, np.arange(_SITES), Segments([_SITES]))


# For each part, here or in `everything.py`, the file of the last kernel that it compiles.
LAST_KERNELS = {
    "cohort_sampling": "poly_harsh/kernels/doubling.py",
    "cohort_searching": "cohort/kernels/lockstep.py",
    "sampling": "poly_harsh/kernels/alternatives.py",
    "searching": "poly_harsh/kernels/beam.py",
    "reading": "io/reads/kernels/allele_calls.py",
    "writing": "io/vcf/kernels/vcf_write.py",
    "copying": "population/kernels/calls.py",
    "crosses": "linkage/kernels/imputation.py",
}

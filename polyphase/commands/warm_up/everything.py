"""`warm-up`: compile every kernel, for a container image or a shared install."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import polyphase
from polyphase.commands.warm_up import first_run
from polyphase.commands.warm_up.compilers import Compilers, Rehearsal
from polyphase.compiled.cache import cache_root
from polyphase.errors import PolyphaseError, Problems, too_low
from polyphase.io.reference import Reference
from polyphase.options import METHODS, STITCH_METHODS, Options
from polyphase.run.resources import default_threads
from polyphase.simulator.design import Design
from polyphase.wording import listed

_FREE = Options(distrust_genotypes=True)
_FAMILY = Design(cohort="family", samples=14, reads="short", depth=12, length=2_000)


def warm_up(*, threads: int | None = None) -> Path:
    """Compile all that any command needs, so that no later run has to. Returns the folder that holds the result.

    Args:
        threads: How many processes compile at once; by default one for each core, as memory permits.
    """
    if (folder := cache_root()) is None:
        raise PolyphaseError(
            "There is nowhere to keep compiled code; set NUMBA_CACHE_DIR to a folder that can be written"
        )
    Problems(too_low(("--threads", threads, 1))).report()
    # A later stage uses what the earlier one compiled, and would otherwise compile it again.
    first: list[list[Rehearsal]] = [
        [first_run.cohort_sampling, first_run.cohort_searching],
        [first_run.reading, first_run.writing],
        [simulating],
    ]
    later: list[list[Rehearsal]] = [
        [crosses],
        [first_run.copying, populations],
        [finding_variants],
        [published_methods],
        [cohorts],
    ]
    with Compilers(sum(map(len, first + later)), threads or default_threads()) as compilers:
        for stage in first, later:
            for related in stage:
                compilers.start(related)
            compilers.wait()
    if compilers.failed:
        raise PolyphaseError(
            f"Could not compile {listed(sorted(compilers.failed))}; check the memory, and the room in {folder}"
        )
    return folder


def simulating(folder: Path) -> polyphase.Dataset:
    return polyphase.simulate(folder / "family", _FAMILY)


def crosses(folder: Path) -> None:
    data = polyphase.simulate(folder / "cross", replace(_FAMILY, samples=32, depth=3, parent_depth=40, crossovers=1))
    assert data.pedigree
    for name, inputs in ("reads", [data.called, *data.bams]), ("counts", [data.called]):
        polyphase.inherit(inputs, folder / name, pedigree=data.pedigree, reference=data.reference, threads=1)
    contig, likelihoods = _contig(data), "\t".join(["9,0,9,30,60", "0,9,30,60,90"] * (len(data.samples) // 2))
    vcf = _vcf(folder, data, [f"{contig}\t{at}\t.\tA\tC\t.\t.\t.\tPL\t{likelihoods}" for at in range(10, 1000, 10)])
    polyphase.inherit([vcf], folder / "likelihoods", Options(ploidy=4), pedigree=data.pedigree, threads=1)


def populations(folder: Path) -> None:
    data = polyphase.simulate(folder / "programme", replace(_FAMILY, cohort="programme", samples=120, depth=2))
    polyphase.impute([data.called], folder / "imputed", Options(ploidy=4), threads=1)
    polyphase.carriers(data.truth, haplotypes=data.samples[:1], regions=_contig(data))


def finding_variants(folder: Path) -> None:
    data = polyphase.simulate(folder / "plant", Design(reads="ont", depth=20, length=20_000, deletions=200))
    polyphase.phase(data.bams, folder / "found.vcf", Options(ploidy=4), reference=data.reference, threads=1)
    overlapping = [f"{_contig(data)}\t5000\t.\t{alleles}\t.\t.\t.\tGT\t0/0/0/1" for alleles in ("ACG\tA", "A\tT")]
    overlapping += [f"{_contig(data)}\t{at}\t.\tA\tC\t.\t.\t.\tGT\t0/0/0/1" for at in (5100, 5200)]
    polyphase.phase([_vcf(folder, data, overlapping), *data.bams], folder / "phased.vcf", threads=1)


def published_methods(folder: Path) -> None:
    data = polyphase.simulate_window(Design(cohort="family", samples=4, ploidy=2, reads="ont", depth=30, length=3_000))
    for method in METHODS[1:]:
        phased = polyphase.phase_arrays(data.sites, data.exact, Options(method=method))
    polyphase.phase_arrays(data.sites, data.exact, Options(method="probhap", settings={"depth": 2}))  # thins reads
    halves = [polyphase.Phasing.from_blocks(one.haplotypes, data.sites.position // 1_000) for one in phased]
    for method in STITCH_METHODS:
        polyphase.stitch_arrays(data.sites, halves, Options(method=method))


def cohorts(folder: Path) -> None:
    design = replace(_FAMILY, reads="amplicon", depth=300, amplicons=3, paralogues=0.5)
    data, phased = polyphase.simulate(folder / "amplicons", design), folder / "phased.vcf.gz"
    polyphase.phase([data.called, *data.bams], phased, replace(_FREE, stitch=True), reference=data.reference, threads=1)
    polyphase.stitch([phased], folder / "stitched.vcf.gz", threads=1)
    polyphase.compare(data.truth, phased, reads=data.bams[:1], reference=data.reference)
    polyphase.haplotag(phased, data.bams[0], folder / "tagged.bam", reference=data.reference)
    polyphase.write_report(phased, folder / "report.html", reference=data.reference)
    truth = np.random.default_rng(0).integers(2, size=(50, 4))
    polyphase.compare_haplotypes(truth, polyphase.Phasing.from_blocks(np.sort(truth)))  # errors take other kernels


def _contig(data: polyphase.Dataset) -> str:
    return next(iter(Reference(data.reference).lengths))


def _vcf(folder: Path, data: polyphase.Dataset, records: list[str]) -> Path:
    """For the kinds of record that the simulator does not write."""
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *data.samples]
    head = ["##fileformat=VCFv4.2", '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Likelihoods">']
    (folder / "calls.vcf").write_text("\n".join([*head, "\t".join(columns), *records, ""]))
    return folder / "calls.vcf"

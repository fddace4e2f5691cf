"""`phase` and `stitch` on arrays in memory. The kernels check no bounds, so a caller's arrays are checked here."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from polyphase.cohort.deciding import decide_stitching
from polyphase.errors import PolyphaseError
from polyphase.limits import MAX_ALLELES, MAX_PLOIDY, MIN_PLOIDY
from polyphase.model import MAX_QUALITY, MISSING, Array, Evidence, Pedigree, Phasing, ReadMatrix, Sites
from polyphase.options import DIPLOID_METHODS, Options

_DEFAULTS = Options()
_READ_TYPES = np.int64, np.int32, np.int8, np.uint8, np.int32, np.float32, np.float32, np.bool_
_PHASING_TYPES = np.int32, np.int32, np.uint8, np.float32, np.float32, np.float32


def phase_arrays(
    sites: Sites,
    cohort: Sequence[Evidence],
    options: Options = _DEFAULTS,
    *,
    pedigree: Pedigree | None = None,
    panel: Sequence[Phasing] = (),
) -> list[Phasing]:
    """Phase one or more samples over one run of sites, all at once: there are no windows.

    A sample's ploidy is the width of its genotypes. Where it has none, fill them with -1 and set
    `options.distrust_genotypes`. Stitching is decided as by `phase`.

    Returns:
        Each sample's calls, in the order given.

    >>> sites = Sites.from_alleles("gene", [10, 20], [["A", "C"], ["G", "T"]])
    >>> reads = ReadMatrix.from_dense([[0, 1], [1, 0]] * 5)
    >>> (phased,) = phase_arrays(sites, [Evidence("plant", np.array([[0, 1], [0, 1]]), reads)])
    >>> sorted(phased.haplotypes.T.tolist())
    [[0, 1], [1, 0]]
    """
    _check_sites(sites)
    checked = {evidence.sample: _evidence(sites, evidence, options) for evidence in cohort}
    if len(checked) < len(cohort):
        raise PolyphaseError("Two samples have the same name; give each its own")
    by_name = [checked[name] for name in sorted(checked)]  # so that their order changes nothing
    if decide_stitching(options, len(cohort), bool(pedigree), bool(panel)).wanted:
        from polyphase.cohort.joint import CohortWindow
        from polyphase.phasing.together import phase_together

        window = CohortWindow(sites, by_name, _phasings(sites, panel))
        phasings = phase_together([window], options, pedigree)[0][0] if cohort else []
    else:
        from polyphase.sample import phase_sample

        phasings = [phase_sample(sites, evidence, options) for evidence in by_name]
    found = dict(zip(sorted(checked), phasings, strict=True))
    return [found[name] for name in checked]


def stitch_arrays(
    sites: Sites, cohort: Sequence[Phasing], options: Options = _DEFAULTS, *, panel: Sequence[Phasing] = ()
) -> list[Phasing]:
    """Join each sample's blocks through the haplotypes that it shares with the others, without reads.

    Returns:
        Each sample's calls, in the order given. Each block has only been reordered, as a whole.
    """
    from polyphase.cohort.concatenate import stitch_blocks

    _check_sites(sites)
    return stitch_blocks(sites, _phasings(sites, cohort), options, _phasings(sites, panel)) if cohort else []


def _own(values: ArrayLike, kind: DTypeLike) -> Array:
    """A writable, contiguous copy: any other kind of array would be compiled for anew."""
    return np.array(values, kind, order="C")


def _check_sites(sites: Sites) -> None:
    counts = np.diff(sites.first_allele)
    if len(counts) != len(sites) or ((counts < 1) | (counts > MAX_ALLELES)).any():
        raise PolyphaseError(f"Each site needs one position and from 1 to {MAX_ALLELES} alleles; check `sites`")
    if (np.diff(sites.position, prepend=0) < 0).any():
        raise PolyphaseError("The sites' positions are negative or out of order; sort them")


def _alleles(sites: Sites, given: ArrayLike, owner: str) -> Array:
    alleles = np.asarray(given)
    if alleles.ndim != 2 or len(alleles) != len(sites) or not MIN_PLOIDY <= alleles.shape[1] <= MAX_PLOIDY:
        wanted = f"({len(sites)} sites, a ploidy from {MIN_PLOIDY} to {MAX_PLOIDY})"
        raise PolyphaseError(f"{owner} have the shape {alleles.shape}; give an array of {wanted}")
    if not ((alleles >= MISSING) & (alleles < sites.allele_counts[:, None])).all():
        raise PolyphaseError(f"{owner} hold an allele that their site lacks; count from 0, with -1 for missing")
    return _own(alleles, np.int8)


def _evidence(sites: Sites, evidence: Evidence, options: Options) -> Evidence:
    name = repr(evidence.sample)
    genotypes = _alleles(sites, evidence.genotypes, f"The genotypes of {name}")
    genotypes[(genotypes < 0).any(axis=1)] = MISSING
    ploidy = genotypes.shape[1]
    if options.ploidy not in (None, ploidy):
        raise PolyphaseError(f"The genotypes of {name} have the ploidy {ploidy}; leave `ploidy` out of the options")
    if options.method in DIPLOID_METHODS and ploidy > 2:
        raise PolyphaseError(f"{options.method} phases only diploids, and {name} is not one; use the default method")
    errors = _own(evidence.call_errors, np.float32)
    if errors.shape != (len(sites),) or ((errors < 0) | (errors > 1)).any():
        raise PolyphaseError(f"The `call_error` of {name} is malformed; give a chance or NaN for each site")
    return Evidence(evidence.sample, genotypes, _reads(sites, evidence.reads, name), call_error=errors)


def _reads(sites: Sites, given: ReadMatrix, name: str) -> ReadMatrix:
    columns = (getattr(given, field.name) for field in fields(given))
    reads = ReadMatrix(*map(_own, columns, _READ_TYPES))
    if not _is_well_formed(reads):
        raise PolyphaseError(f"The reads of {name} are malformed; make them with `ReadMatrix.from_dense`")
    if reads.site.max(initial=-1) >= len(sites) or (reads.allele >= sites.allele_counts[reads.site]).any():
        raise PolyphaseError(f"The reads of {name} show a site or an allele that `sites` lacks; check their columns")
    np.clip(reads.quality, 1, MAX_QUALITY, out=reads.quality)
    return reads.sorted()


def _is_well_formed(reads: ReadMatrix) -> bool:
    observations = len(reads.site)
    return bool(
        len(reads.group) == len(reads.divergence) == len(reads.foreign) == len(reads)
        and ((reads.foreign >= 0) & (reads.foreign <= 1)).all()
        and len(reads.allele) == len(reads.quality) == len(reads.reverse) == reads.offsets[-1] == observations
        and reads.offsets[0] == 0
        and (reads.sizes > 0).all()
        and all((column >= 0).all() for column in (reads.site, reads.allele, reads.group))
        and ((np.diff(reads.site) > 0) | (np.diff(reads.read) > 0)).all()
    )


def _phasings(sites: Sites, cohort: Sequence[Phasing]) -> list[Phasing]:
    checked = []
    for number, phasing in enumerate(cohort):
        haplotypes = _alleles(sites, phasing.haplotypes, f"The haplotypes of sample {number}")
        columns = [getattr(phasing, field.name) for field in fields(phasing)[1:]]
        if any(np.shape(column) != (len(sites),) for column in columns):
            raise PolyphaseError(f"The calls of sample {number} are malformed; make them with `Phasing.from_blocks`")
        checked.append(Phasing(haplotypes, *map(_own, columns, _PHASING_TYPES)))
    return checked

"""A region's calls as arrays and frames of plants by sites."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.output import PathLike
from polyphase.io.text.regions import Regions, region_edges
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.io.vcf.variants import SiteFilter, Stretch
from polyphase.model import MISSING, Array, CohortCalls
from polyphase.model.cohort import DOSAGE_ERROR
from polyphase.tables.study import open_study

MOST_CALLS = 500_000_000


@dataclass(frozen=True, repr=False)
class Calls:
    """The calls of a VCF, as plants by sites. `read_calls` makes them.

    Attributes:
        samples: The plants' names.
        ploidy: int64 (plants).
        sites: A row for each record: contig, position (from 1), ref and alt. Its index is contig:position.
        alleles: int8 (plants, sites, highest ploidy), in the order of GT: 0 for REF, 1 for the first ALT and so on;
            -1 where unknown or past the plant's ploidy, and -2 where the haplotype is deleted.
        phase_sets: int64 (plants, sites): alleles in one place of GT lie on one chromosome where this is the same.
            It is -1 where a call is unphased or needs no phase.
        quality: float32 (plants, sites): GQ, or NaN.
    """

    samples: list[str]
    ploidy: Array
    sites: pd.DataFrame
    alleles: Array
    phase_sets: Array
    quality: Array

    def __repr__(self) -> str:
        return f"<Calls of {len(self.samples)} plants at {len(self.sites)} sites>"

    @property
    def dosage_array(self) -> Array:
        """int8 (plants, sites): the copies of any ALT; -1 where a call is not whole."""
        whole = (self.alleles != MISSING).sum(axis=2) == self.ploidy[:, None]
        return np.where(whole, (self.alleles > 0).sum(axis=2), MISSING).astype(np.int8)

    @property
    def dosages(self) -> pd.DataFrame:
        """`dosage_array` by plant (row) and site (column), with missing values for -1."""
        return self._frame(self.dosage_array, pd.Index(self.samples, name="sample"))

    @property
    def haplotypes(self) -> pd.DataFrame:
        """`alleles` with a row for each (sample, haplotype), missing where a call is heterozygous but unphased."""
        real = np.arange(self.alleles.shape[2]) < self.ploidy[:, None]
        alike = ((self.alleles == self.alleles[..., :1]) | ~real[:, None]).all(axis=2)
        alleles = np.where((alike | (self.phase_sets >= 0))[..., None], self.alleles, np.int8(MISSING))
        plant, slot = np.nonzero(real)
        index = pd.MultiIndex.from_arrays([np.array(self.samples)[plant], slot + 1], names=["sample", "haplotype"])
        return self._frame(alleles[plant, :, slot], index)

    def _frame(self, values: Array, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(np.where(values == MISSING, np.float32("nan"), values), index, self.sites.index)


def read_calls(phased: PathLike, regions: Regions | None = None, *, samples: list[str] | None = None) -> Calls:
    """Read the dosages and phased alleles of a region.

    Args:
        phased: A VCF or BCF from any tool, or a result of `inherit` or `impute` or its folder.
        regions: A BED file, `chr:start-end`, a list or a data frame; by default everything.
        samples: Those to read, in this order; by default all.
    """
    study = open_study(phased, regions, None, None, samples=samples)
    vcf = replace(
        study.vcf, selection=SiteFilter(region_edges(study.regions) if study.regions else None, by_record=True)
    )
    parts, size = [], 0
    for part in vcf.stretches():
        if (size := size + part.calls.status.size) > MOST_CALLS:
            raise PolyphaseError(f"That is over {MOST_CALLS:,} calls; choose smaller regions or fewer samples")
        parts.append((_site_rows(part), *_arrays(part.calls)))
    if not size:
        raise PolyphaseError(f"{vcf.vcf.name} has no variant there; check the regions")
    return _joined(vcf, parts)


def _site_rows(part: Stretch) -> pd.DataFrame:
    alleles = list(map(part.sites.alleles, range(len(part))))
    spelt = {"ref": [own[0] for own in alleles], "alt": [",".join(own[1:]) for own in alleles]}
    return pd.DataFrame({"contig": part.sites.contig, "position": part.sites.position + 1, **spelt})


def _arrays(calls: CohortCalls) -> tuple[Array, Array, Array]:
    quality = -10 * np.log10(calls.errors[..., DOSAGE_ERROR].clip(min=1e-30))
    return calls.haplotypes.swapaxes(0, 1), calls.telling_sets().T, quality.T.round(2)


def _joined(vcf: PhasedVcf, parts: list[tuple[pd.DataFrame, Array, Array, Array]]) -> Calls:
    frames, *arrays = zip(*parts, strict=True)
    sites = pd.concat(frames)
    sites.index = pd.Index(sites.contig + ":" + sites.position.astype(str), name="site")
    return Calls(vcf.samples, vcf.columns.ploidy, sites, *(np.concatenate(own, axis=1) for own in arrays))

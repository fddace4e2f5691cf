"""What a run is asked to do, and what the checks find out about it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from polyphase.cohort.deciding import Stitching
from polyphase.io.output import PathLike
from polyphase.io.reads.alignment_files import AlignmentInfo, ReadSource
from polyphase.io.results import phased_vcf
from polyphase.io.text.fragments import FragmentFile
from polyphase.io.text.frames import Table, table_path
from polyphase.io.text.regions import Region, read_regions
from polyphase.io.vcf.panel import Panel
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import VcfSurvey
from polyphase.model import Array, Pedigree
from polyphase.model.doubts import Doubts
from polyphase.options import Options, several

_FILES = ("panel", "reference", "sample_sheet", "pedigree", "fragments", "blocks", "map")


@dataclass(frozen=True, kw_only=True)
class Request:
    """A command's arguments: its files, samples and places, and how to run it."""

    inputs: list[Path]
    output: Path | None
    options: Options
    samples: Sequence[str] = ()
    chromosomes: Sequence[str] = ()
    regions: str | Path | list[Region] | None = None
    threads: int | None = 1
    executor: Executor | None = None
    scheduler: str | None = None
    resume: bool = False
    panel: Path | None = None
    reference: Path | None = None
    sample_sheet: Path | None = None
    pedigree: Path | None = None
    fragments: Path | None = None
    blocks: Path | None = None
    map: Path | None = None

    @classmethod
    def of(cls, inputs: Sequence[Table] | Table, output: PathLike | None, **given: Any) -> Request:
        """From the API's arguments, where a table may be a frame, and one name may stand for a list of them."""
        given |= {name: several(given[name]) for name in ("samples", "chromosomes") if name in given}
        given |= {name: table_path(given[name]) for name in _FILES if given.get(name) is not None}
        given |= {"panel": phased_vcf(given["panel"])} if given.get("panel") else {}
        if isinstance(given.get("regions"), os.PathLike):
            given["regions"] = Path(given["regions"])
        elif not isinstance(given.get("regions"), str | None):
            given["regions"] = read_regions(given["regions"])
        output = None if output is None or str(output) == "-" else Path(output)
        return cls(inputs=[phased_vcf(table_path(path)) for path in several(inputs)], output=output, **given)

    @property
    def files(self) -> list[Path]:
        """Those that are read, apart from any that a sheet names."""
        others = self.reference, self.sample_sheet, self.pedigree, self.fragments, self.panel, self.map, self.regions
        return [Path(path) for path in (*self.inputs, *others) if isinstance(path, str | Path) and os.path.isfile(path)]


@dataclass
class Inputs:
    """What the checks found. `vcf` is None until the sites have been found in the reads."""

    vcf: Vcf | None = None
    survey: VcfSurvey = field(default_factory=VcfSurvey)
    files: list[AlignmentInfo] = field(default_factory=list)
    sources: list[ReadSource] = field(default_factory=list)
    ploidies: dict[str, int] = field(default_factory=dict)  # sorted by sample
    regions: dict[str, Array] | None = None
    loci: list[tuple[str, str, int, int]] = field(default_factory=list)  # the regions' contig, name, start and end
    fragments: FragmentFile | None = None
    pedigree: Pedigree | None = None
    panel: Panel | None = None
    variants_only: set[str] = field(default_factory=set)  # samples whose missing calls are most likely REF
    stitching: Stitching = Stitching(False, "")  # noqa: RUF009 (a tuple)
    doubts: dict[str, Doubts] = field(default_factory=dict)  # by contig, of the alleles that were found in the reads

    def keep_samples(self, ploidies: Mapping[str, int]) -> None:
        """Go on with these samples alone, and their reads."""
        kept = [{group: name for group, name in one.samples.items() if name in ploidies} for one in self.sources]
        self.sources = [replace(one, samples=own) for one, own in zip(self.sources, kept, strict=True) if own]
        self.ploidies = dict(sorted(ploidies.items()))

    @property
    def with_reads(self) -> set[str]:
        return {name for source in self.sources for name in source.samples.values()}

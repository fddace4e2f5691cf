"""All the assemblies against one index of the reference. What they give waits on disk, contig by contig."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path

import mappy
import numpy as np
import pysam

from polyphase.assemblies.alignment import PRESET, Aligned, Changes, Hit, by_contig, hits_of
from polyphase.assemblies.naming import Assembly, Haplotype
from polyphase.errors import PolyphaseError
from polyphase.io.htslib import quiet_htslib
from polyphase.io.reference import Reference
from polyphase.io.sniff import opened
from polyphase.run.store import Store

_LEAST_ALIGNED = 0.2  # of the assembly or of the reference, whichever is the shorter
_MOST_DEPTH = 1.5  # of a haplotype's alignments, where it has any
_NOWHERE = np.empty(0, np.int64)
_UNALIGNED = Aligned(Changes(_NOWHERE, _NOWHERE, [], []), _NOWHERE, _NOWHERE, [])
_log = logging.getLogger("polyphase")


@dataclass
class Alignments:
    reference: Reference
    store: Store
    threads: int
    files: dict[Haplotype, Path] = field(default_factory=dict)
    _saved: dict[tuple[Haplotype, str], str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._aligner = mappy.Aligner(self.reference.indexed_path, preset=PRESET, n_threads=self.threads)

    def add(self, assembly: Assembly, file: int, pool: Executor) -> None:
        hits, sizes, tasks = defaultdict[Haplotype, list[Hit]](list), Counter[Haplotype](), []
        for name, bases in _sequences(assembly.path):
            sizes[haplotype := assembly.haplotype(name, file)] += len(bases)
            tasks.append((haplotype, pool.submit(hits_of, self._aligner, name, bases)))
        for haplotype, task in tasks:
            hits[haplotype] += task.result()
        for haplotype, size in sizes.items():
            if not haplotype.number and any(own.number for own in sizes):
                _log.warning("%s: %s bases are in sequences of no haplotype, and left out.", assembly.path, f"{size:,}")
            else:
                self._keep(haplotype, assembly.path, hits[haplotype], size)

    def on(self, haplotype: Haplotype, contig: str) -> Aligned:
        name = self._saved.get((haplotype, contig))
        return self.store.load(name) if name else _UNALIGNED

    def _keep(self, haplotype: Haplotype, path: Path, hits: list[Hit], size: int) -> None:
        if haplotype in self.files:
            raise PolyphaseError(f"{path} and {self.files[haplotype]} hold the same haplotype; join them in one file")
        self.files[haplotype], whole = path, sum(self.reference.lengths.values())
        aligned, once, changes = sum(hit.end - hit.start for hit in hits), 0, 0
        for contig, own in by_contig(hits):
            self._saved[haplotype, contig] = str(len(self._saved))
            self.store.save(self._saved[haplotype, contig], own)
            once, changes = once + int((own.end - own.start).sum()), changes + len(own.changes.start)
        if aligned < _LEAST_ALIGNED * max(min(size, whole), 1):
            raise PolyphaseError(
                f"Only {aligned / max(min(size, whole), 1):.0%} of {path} aligns to {self.reference.path}, so it seems "
                "to be of another species; give assemblies of the reference's own, or of a near relative"
            )
        if aligned > _MOST_DEPTH * _covered(hits):
            raise PolyphaseError(
                f"{path} covers the reference {aligned / _covered(hits):.1f} times, so it holds several haplotypes; "
                "give each a file of its own, or name its sequences SAMPLE#N#CONTIG"
            )
        name = f"{haplotype.sample}, haplotype {haplotype.number}" if haplotype.number else haplotype.sample
        _log.info(f"{name} ({path.name}): aligned once over {once / whole:.1%} of the reference; {changes:,} variants.")


def _covered(hits: list[Hit]) -> int:
    """The bases of the reference that any hit covers."""
    covered, reach = 0, Counter[str]()
    for hit in sorted(hits, key=lambda hit: hit.start):
        covered += max(hit.end - max(hit.start, reach[hit.contig]), 0)
        reach[hit.contig] = max(reach[hit.contig], hit.end)
    return covered


def _sequences(path: Path) -> Iterator[tuple[str, str]]:
    with opened(path) as file:  # htslib would take a gzip file that is cut short for a shorter one
        file.seek(0, 2)
    with quiet_htslib(), pysam.FastxFile(str(path)) as records:
        yield from ((str(record.name), str(record.sequence)) for record in records)

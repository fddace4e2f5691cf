"""Join the windows' stretches of another copy number, list them beside the output, and sum them up."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from polyphase.io.text.copy_number import KINDS, CopyRecord, aneuploidies
from polyphase.model import CopyRun
from polyphase.phasing.windows import Window
from polyphase.run.findings import Finding, warning
from polyphase.wording import first_few, listed, tallied

_MOST_QUALITY = 40
_MOSTLY = 0.5
_CONSEQUENCES = {"lost": "", "gained": ", which is left unphased"}


class CopyRecords:
    """Takes the windows in order."""

    def __init__(self) -> None:
        self._found: dict[str, list[CopyRecord]] = defaultdict(list)
        self._open: dict[tuple[str, str, int], int] = {}  # those that ran to the end of the last core, by their index
        self._sites, self._unresolved = 0, Counter[str]()  # all sites, and each sample's with extra copies

    def add(self, window: Window, stretches: Sequence[CopyRun]) -> None:
        sites = window.stretch.sites
        found, continued, self._open = self._found[sites.contig], {} if window.opens_contig else self._open, {}
        self._sites += window.stop - window.start
        for one in stretches:
            if max(one.stop_site, one.first_site + 1) <= window.start or one.first_site >= window.stop:
                continue
            start = one.start if one.first_site >= window.start else int(sites.position[window.start])
            end = one.end if one.stop_site <= window.stop else int(sites.end[window.stop - 1])
            quality = min(round(-10 * math.log10(max(one.error, 1e-9))), _MOST_QUALITY)
            if one.kind == "gain":
                self._unresolved[one.sample] += min(one.stop_site, window.stop) - max(one.first_site, window.start)
            key, index = (one.sample, one.kind, one.copies), len(found)
            if one.first_site <= window.start and key in continued:
                index = continued[key]
                found[index] = found[index]._replace(end=end, quality=max(quality, found[index].quality))
            else:
                found.append(CopyRecord(sites.contig, start, end, one.sample, one.copies, one.kind, quality))
            if one.stop_site >= window.stop:
                self._open[key] = index

    def sorted(self) -> list[CopyRecord]:
        return [one for found in self._found.values() for one in sorted(found)]

    def findings(self, lengths: Mapping[str, int]) -> Iterator[Finding]:
        stretches = self.sorted()
        if stretches:
            yield Finding(tallied("Stretches of another copy number", Counter(one.kind for one in stretches), KINDS))
        if mixed := sorted(sample for sample, sites in self._unresolved.items() if sites > _MOSTLY * self._sites):
            cause = f"the reads of {listed(mixed)} show more copies than the ploidy at over half of the sites"
            yield warning(f"{cause}; check the ploidy, and that the DNA is no mixture of plants.")
        whole = [
            f"{sample} has {change} a copy of chromosome {contig}{_CONSEQUENCES[change]}; it may be aneuploid."
            for sample, change, contig in aneuploidies(stretches, lengths)
        ]
        yield from map(warning, first_few(whole, "{} more chromosomes are lost or gained."))

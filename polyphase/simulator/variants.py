"""The text of the simulator's three VCFs, which hold the same sites."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from polyphase.io.vcf.fields import new_header
from polyphase.model import ABSENT, Array, Sites
from polyphase.model.cohort import sort_alleles
from polyphase.simulator.calling import call_sites
from polyphase.simulator.design import Platform
from polyphase.simulator.genome import Contig

_DESCRIPTIONS = {"PS": "Phase set", "GQ": "Genotype quality"}
_NOTES = ["##source=polyphase simulate", '##FILTER=<ID=PASS,Description="All filters passed">']


def vcf_lines(
    contigs: Sequence[Contig], samples: Sequence[str], keys: str, depths: list[list[Array]], platform: Platform
) -> Iterator[str]:
    """The VCF with these FORMAT `keys`. `depths` has the reads of each allele, by sample and then by contig."""
    lengths = {contig.sites.contig: len(contig.reference) for contig in contigs}
    fields = {f"FORMAT/{key}": _DESCRIPTIONS.get(key, "") for key in keys.split(":")}
    yield new_header("4.2", lengths, fields, samples, above=_NOTES).decode()
    for contig, *reads in zip(contigs, *depths, strict=True):
        sites = contig.sites
        columns = [_calls(keys, sites, contig.truth(sample), own, platform) for sample, own in enumerate(reads)]
        for site, (position, *cells) in enumerate(zip(sites.position.tolist(), *columns, strict=True)):
            ref, *alts = sites.alleles(site)
            fixed = f"{sites.contig}\t{position + 1}\t.\t{ref}\t{','.join(alts)}\t.\tPASS\t.\t{keys}"
            yield "\t".join([fixed, *cells]) + "\n"


def _calls(keys: str, sites: Sites, haplotypes: Array, depths: Array, platform: Platform) -> list[str]:
    """One sample's cells: the truth in one phase set if there is PS, called from reads if there is AD, else dosages."""
    if "AD" not in keys:
        label = sites.position[0] + 1 if "PS" in keys and len(sites) else None
        return _cells(haplotypes if label else sort_alleles(haplotypes), lambda call: _true_call(call, label, keys))
    genotypes, quality = call_sites(depths, sites.allele_counts, haplotypes.shape[1], platform)
    rest = _cells(np.column_stack([sites.allele_counts, quality, depths]), _evidence)
    return [call + tail for call, tail in zip(_cells(genotypes, _unphased), rest, strict=True)]


def _true_call(call: list[int], phase_set: int | None, keys: str) -> str:
    text = f"{_unphased(call).replace('/', '|')}:{phase_set}" if phase_set else _unphased(call)
    return f"{text}:{len(call) - call.count(ABSENT) if ABSENT in call else '.'}" if "CN" in keys else text


def _evidence(row: list[int]) -> str:
    count, phred, *reads = row
    return f":{','.join(map(str, reads[:count]))}:{sum(reads)}:{phred if any(reads) else '.'}"


def _unphased(row: list[int]) -> str:
    return "/".join("." if allele < 0 else str(allele) for allele in row)


def _cells(rows: Array, spell: Callable[[list[int]], str]) -> list[str]:
    """Rows repeat, so each distinct one is spelled once."""
    whole = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, first, inverse = np.unique(whole, return_index=True, return_inverse=True)
    return np.array([spell(row) for row in rows[first].tolist()], object)[inverse].tolist()

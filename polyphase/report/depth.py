"""How deeply each sample was read, as far as its VCF says."""

from collections.abc import Iterator

import numpy as np

from polyphase.io.vcf.kernels import vcf_lines as lines
from polyphase.io.vcf.phased import PhasedVcf

_CALLS = 200_000  # are read, from evenly spread records


def mean_depths(phased: PhasedVcf) -> dict[str, float]:
    """Each sample's mean DP, or sum of AD, where it has reads. Empty if the VCF has neither field."""
    if not {("FORMAT", "DP"), ("FORMAT", "AD")} & set(phased.survey.keys):
        return {}
    samples = phased.vcf.header.samples
    depths = np.array(list(_depths_by_record(phased)), np.int64).reshape(-1, len(samples))
    means = depths.sum(axis=0) / np.maximum(np.count_nonzero(depths, axis=0), 1)
    return dict(zip(samples, means.tolist(), strict=True)) if means.any() else {}


def _depths_by_record(phased: PhasedVcf) -> Iterator[list[int]]:
    step = phased.survey.records * len(phased.vcf.header.samples) // _CALLS + 1
    for records in phased.vcf.records():
        for record in range((1 - records.first_line) % step, len(records), step):
            keys = records.column(record, lines.FORMAT).split(b":")
            calls = records.column(record, lines.SAMPLES).split(b"\t")
            yield [_depth(dict(zip(keys, call.split(b":"), strict=False))) for call in calls]


def _depth(fields: dict[bytes, bytes]) -> int:
    counts = [fields[b"DP"]] if fields.get(b"DP", b"").isdigit() else fields.get(b"AD", b"").split(b",")
    return sum(int(count[:9]) for count in counts if count.isdigit())

"""Which reads belong to which sample."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from polyphase.errors import PolyphaseError
from polyphase.io.reads.alignment_files import AlignmentInfo, ReadSource
from polyphase.wording import listed

_log = logging.getLogger("polyphase")


def choose_samples(in_vcf: Sequence[str], chosen: Sequence[str]) -> list[str]:
    unknown = [sample for sample in chosen if sample not in in_vcf]
    if unknown:
        raise PolyphaseError(f"There is no sample {listed(unknown)}; give --sample one of {listed(in_vcf)}")
    return sorted(set(chosen or in_vcf))


def pair_reads(
    files: Sequence[AlignmentInfo],
    in_vcf: Sequence[str],
    chosen: Sequence[str],
    owners: Mapping[Path, str | None],
    ignore_read_groups: bool,
) -> list[ReadSource]:
    """The reads of the chosen samples. `owners` gives the files that a sheet assigns, by their resolved paths."""
    labels = [_labels(file, owners, in_vcf) for file in files]
    if in_vcf:
        wanted = choose_samples(in_vcf, chosen)
        if len(wanted) == 1 and (ignore_read_groups or labels == [{}]):
            labels = [found if None in found else {None: wanted[0]} for found in labels]
    else:
        if ignore_read_groups or not any(labels):
            labels = [
                found if None in found else {None: _name(file, files, chosen)}
                for file, found in zip(files, labels, strict=True)
            ]
        wanted = choose_samples(sorted({name for found in labels for name in found.values()}), chosen)
    if ignore_read_groups and not all(None in found for found in labels):
        raise PolyphaseError(
            f"--ignore-read-groups needs one sample, but there are {listed(wanted)}; "
            "choose one with --sample, or give each file's sample in a sheet for `phase --samples`"
        )
    _check_pairs(files, labels, in_vcf, chosen)
    kept = [{group: name for group, name in found.items() if name in wanted} for found in labels]
    return [ReadSource(file.path.absolute(), own) for file, own in zip(files, kept, strict=True) if own]


def _labels(file: AlignmentInfo, owners: Mapping[Path, str | None], in_vcf: Sequence[str]) -> dict[str | None, str]:
    named: dict[str | None, str] = {group: sample for group, sample in file.read_groups.items() if sample}
    owner = owners.get(Path(os.path.realpath(file.path))) or file.sample_named_after(in_vcf)
    # A sheet overrides the read groups, except in a file that holds its sample among others.
    return named if owner is None or (owner in named.values() and len(set(named.values())) > 1) else {None: owner}


def _name(file: AlignmentInfo, files: Sequence[AlignmentInfo], chosen: Sequence[str]) -> str:
    """What to call a sample that nothing names."""
    return chosen[0] if len(chosen) == 1 and len(files) == 1 else file.path.stem


def _check_pairs(
    files: Sequence[AlignmentInfo], labels: list[dict[str | None, str]], in_vcf: Sequence[str], chosen: Sequence[str]
) -> None:
    in_reads = sorted({name for found in labels for name in found.values()})
    known = set(in_vcf or in_reads)
    strangers = [file.path for file, found in zip(files, labels, strict=True) if not known & set(found.values())]
    lacking = [sample for sample in chosen or in_vcf if sample not in in_reads]
    names, remedy = (
        f"The reads' samples (SM) are {listed(in_reads)}",
        "name each file's sample in a sheet for `phase --samples`",
    )
    if in_vcf:
        names += f" and the VCF's are {listed(in_vcf)}"
    if len(set(chosen or in_vcf)) == 1:
        remedy += ", or add --ignore-read-groups"
    if chosen and lacking:
        raise PolyphaseError(f"No reads belong to {listed(lacking)}. {names}; {remedy}")
    if strangers and not chosen:
        raise PolyphaseError(f"No sample matches the reads in {listed(strangers)}. {names}; {remedy}")
    if lacking:
        _log.warning("Samples with no reads are passed through: %s.", listed(lacking))
    if not chosen and (extra := [name for name in in_reads if name not in known]):
        _log.warning("Reads of samples that are not in the VCF are ignored: %s.", listed(extra))

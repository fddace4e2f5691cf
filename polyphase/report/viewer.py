"""The data behind the page's locus view, which `loci.js` draws on demand: thousands of figures would not fit."""

import base64
import json
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from polyphase import drawing as style
from polyphase.model import Pedigree
from polyphase.report.analysis import Analysis
from polyphase.report.figures.haplotypes import in_rank_order
from polyphase.report.listings import flag_sentence
from polyphase.tables.edits import Edit
from polyphase.tables.frames import entries
from polyphase.tables.locus import Locus

DESCRIBED = 40  # haplotypes of a locus that the view names; rarer ones have only their number
VARIANTS = 120  # columns of a locus that the view draws


def packed(text: str) -> str:
    """JSON text, compressed and in base64, as the scripts' `unpack` reads it."""
    return base64.b64encode(zlib.compress(text.encode(errors="replace"), 5)).decode()


def as_json(data: object) -> str:
    return json.dumps(data, ensure_ascii=False, separators=(",", ":"))


def packed_loci(analysis: Analysis, pedigree: Pedigree, budget: int) -> tuple[str, int]:
    """The view's data in at most `budget` characters, and how many loci they hold."""
    described = list(_with_faults(analysis))
    doubtful = [bool(locus["flagged"] or locus["errors"] or locus["distorted"]) for locus in described]
    head, texts, count = as_json(_cohort(analysis, pedigree)), list(map(as_json, described)), len(described)
    while True:
        data = packed(f"[{head},[{','.join(texts[index] for index in _chosen(doubtful, count))}]]")
        if len(data) <= budget or count == 0:
            return data, count
        count = int(count * 0.97 * budget / len(data))


def _cohort(analysis: Analysis, pedigree: Pedigree) -> dict[str, Any]:
    samples = analysis.catalogue.samples
    checks = analysis.family.samples if analysis.family else []
    return {
        "samples": samples,
        "ploidy": analysis.catalogue.ploidy.tolist(),
        "parents": [pedigree.parents.get(name, (None, None)) for name in samples],
        "checks": [(one.sample, one.words, one.errors, one.tested) for one in checks],
        "colours": [[colour, style.ink_on(colour)] for colour in (*style.HAPLOTYPES, style.RARE)],
    }


def _chosen(doubtful: Sequence[bool], count: int) -> list[int]:
    """The doubtful loci, which the page links to, and then others. Each kind is evenly spread."""
    chosen: list[int] = []
    for kind in np.flatnonzero(doubtful), np.flatnonzero(np.logical_not(doubtful)):
        taken = min(len(kind), count - len(chosen))
        chosen += kind[np.linspace(0, len(kind), taken, endpoint=False).astype(int)].tolist()
    return sorted(chosen)


def _with_faults(analysis: Analysis) -> Iterator[dict[str, Any]]:
    """Each locus, with the numbers of the samples that have a Mendelian error there."""
    family, number = analysis.family, {name: index for index, name in enumerate(analysis.catalogue.samples)}
    distorted = {check.locus for check in family.loci if check.distorted} if family else set()
    for locus in entries(analysis.catalogue):
        errors = [number[name] for name in family.erring.get(locus.region.name, ())] if family else []
        yield _described(locus) | {"errors": errors, "distorted": locus.region.name in distorted}


def _described(locus: Locus) -> dict[str, Any]:
    region, described = locus.region, locus.edits[:DESCRIBED]
    variants = sorted({edit for one, edits in enumerate(described) if one != locus.null for edit in edits})
    return {
        "name": region.name,
        "contig": region.contig,
        "start": int(region.start) + 1,
        "end": int(region.end),
        "sites": locus.sites,
        "flagged": flag_sentence(locus),
        "uncalled": locus.uncalled,
        "null": locus.null,
        "codes": locus.codes[:DESCRIBED],
        "variants": list(map(_variant, variants[:VARIANTS])),
        "moreVariants": max(len(variants) - VARIANTS, 0),
        "carried": ["".join("01"[edit in own] for edit in variants[:VARIANTS]) for own in map(set, described)],
        # A character for each slot of each sample: "0" if it is missing, "1" for the commonest haplotype, and so on.
        "calls": np.minimum(in_rank_order(locus) + ord("1"), 0xD7FF).astype("<u4").tobytes().decode("utf-32-le"),
    }


def _variant(edit: Edit) -> tuple[int, str, str, int]:
    """Its position as in haplotypes.csv, the bases that it removes and adds, and how many it removes."""
    lost = "" if edit.is_long_deletion else style.label(edit.removed, 40)
    return int(edit.position) + bool(edit.removed), lost, style.label(edit.added, 40), len(edit.removed)

"""Find variants in the reads, and write them as the sites-only VCF that the run then phases."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from polyphase.discovery.search import Found, Search
from polyphase.discovery.tiles import Tile, plan_tasks, plan_tiles
from polyphase.errors import PolyphaseError
from polyphase.io.output import published
from polyphase.io.vcf.fields import new_header
from polyphase.io.vcf.header import encode
from polyphase.io.vcf.overlaps import Variant
from polyphase.io.vcf.reader import Vcf
from polyphase.model import Array
from polyphase.model.doubts import Doubts
from polyphase.options import Options
from polyphase.run.request import Inputs
from polyphase.run.workers import Workers


def find_sites(found: Inputs, reference: Path, options: Options, workers: Workers, scratch: Path) -> Vcf:
    count = 0
    with published(scratch / "found.vcf") as temporary, open(temporary, "wb") as file:
        file.write(new_header("4.2", contig_lengths(found), {"INFO/AC": "", "INFO/AN": ""}))
        for contig, variants in search_contigs(found, list(contig_lengths(found)), reference, options, workers):
            count += file.write(b"".join(fixed_columns(contig, variant) + b"\tAC=0;AN=0\n" for variant in variants))
    if not count:
        wanted = "SNV" if options.only_snvs else "SNV or indel"
        raise PolyphaseError(f"No {wanted} was found in the reads; check --regions, --mapping-quality and the depth")
    return Vcf(scratch / "found.vcf", "the variants found")


def contig_lengths(found: Inputs) -> dict[str, int]:
    return {contig: length for file in found.files for contig, length in file.contigs.items()}


def search_contigs(
    found: Inputs, contigs: list[str], reference: Path, options: Options, workers: Workers
) -> Iterator[tuple[str, list[Variant]]]:
    """Each tile's contig and variants, in the order of `contigs`. A lone sample's doubts are left in `found`."""
    search, lengths = Search(found.sources, reference.absolute(), found.ploidies, options), contig_lengths(found)
    regions = {contig: _searched(found, contig, lengths[contig]) for contig in contigs}
    tasks = list(plan_tasks(plan_tiles(regions, found.sources, reference, options.mapping_quality)))
    results = workers.with_progress("Finding variants", partial(_search_task, search), tasks)
    doubts, unknown = defaultdict(list), 0
    for tile, own in zip(chain(*tasks), chain.from_iterable(results), strict=True):
        doubts[tile.contig].append(own.doubts)
        unknown += own.unknown
        yield tile.contig, own.variants
    if unknown:
        logging.getLogger("polyphase").info(
            f"The reference has N or an IUPAC code at {unknown:,} of the bases searched. No variant is found at those."
        )
    if len(found.ploidies) == 1:
        found.doubts = {contig: Doubts.joined(parts).by_name() for contig, parts in doubts.items()}


def _searched(found: Inputs, contig: str, length: int) -> Array:
    """The starts and ends of the contig's chosen regions, in turn."""
    edges = np.array([0, length] if found.regions is None else found.regions.get(contig, ()), np.int64).reshape(-1, 2)
    return np.minimum(edges[edges[:, 0] < length], length).ravel()


def _search_task(search: Search, tiles: list[Tile]) -> list[Found]:
    return [search.variants(tile) for tile in tiles]


def fixed_columns(contig: str, variant: Variant) -> bytes:
    """A record from CHROM to FILTER."""
    return encode(f"{contig}\t{variant.start + 1}\t.\t{variant.alleles[0]}\t{','.join(variant.alleles[1:])}\t.\t.")

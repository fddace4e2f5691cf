"""Go through the VCF once, and rank each target's markers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from polyphase.assays.surroundings import PRIMER_BASES, ContigVariants, Hazards
from polyphase.assays.tagging import EXACT, Tags, score_tags
from polyphase.assays.targets import Targets
from polyphase.io.reference import Reference
from polyphase.io.vcf.header import decode
from polyphase.io.vcf.kernels import vcf_lines as lines
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.io.vcf.variants import SiteFilter, Stretch, batches
from polyphase.model import ABSENT, Array
from polyphase.model.sites import join_sites

COLUMNS = [
    *("locus", "haplotype", "rank", "marker", "contig", "position", "allele", "other_allele"),
    *("r2", "concordance", "samples", "false_carriers", "flags", "clear_bases", "sequence", "works_in", "fails_in"),
]
FLAGS = "inexact", "paralogue", "deletion", "misfit", "doubtful", "third_allele"
_DIGITS = 2  # of r2 and concordance, beyond which the easier assay comes first


@dataclass(frozen=True)
class Ranking:
    vcf: PhasedVcf
    hazards: Hazards
    misfits: dict[str, Array]  # by contig: the 0-based positions of markers that do not follow the inheritance
    reference: Reference | None
    flank: int
    top: int

    def rank(self, targets: list[Targets]) -> pd.DataFrame:
        """The best markers of each target, in the order of the VCF's contigs and then of the targets."""
        by_contig = defaultdict(list)
        for one in targets:
            by_contig[one.region.contig].append(one)
        contigs = groupby(self._stretches(set(by_contig)), lambda piece: piece[0].sites.contig)
        frames = [frame for contig, own in contigs if len(frame := self._rank_contig(own, by_contig[contig]))]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=COLUMNS)

    def _stretches(self, contigs: set[str]) -> Iterator[tuple[Stretch, list[bytes]]]:
        """The records of some contigs, and their IDs."""
        for batch in batches(self.vcf.vcf, SiteFilter(by_record=True)):
            if any(contig in contigs for contig, _, _ in batch.records.runs):
                for stretch in map(self.vcf.oriented, batch.stretches(self.vcf.columns, with_phase=True)):
                    if stretch.sites.contig in contigs:
                        records = (stretch.line - batch.records.first_line).tolist()
                        yield stretch, [batch.records.column(record, lines.ID) for record in records]

    def _rank_contig(self, pieces: Iterator[tuple[Stretch, list[bytes]]], targets: list[Targets]) -> pd.DataFrame:
        sites, ids, copies, absent, tags, owners = [], list[bytes](), [], [], list[Tags](), list[Array]()
        starts, ends = np.array([(one.start, one.end) for one in targets]).T
        for stretch, own_ids in pieces:
            firsts, pasts = np.searchsorted(stretch.sites.position, [starts, ends])
            for number in np.flatnonzero(pasts > firsts).tolist():
                found = score_tags(stretch.calls[firsts[number] : pasts[number]], targets[number])
                tags.append(found._replace(record=found.record + firsts[number] + len(ids)))
                owners.append(np.full(len(found.record), number))
            alleles, contig = stretch.calls.haplotypes, stretch.sites.contig
            numbers = (alleles + stretch.sites.first_allele[:-1, None, None])[alleles >= 0]
            copies.append(np.bincount(numbers, minlength=stretch.sites.first_allele[-1]))
            whole = [(sample, contig) not in self.hazards.aneuploid for sample in self.vcf.samples]
            absent.append((alleles[:, whole] == ABSENT).any(axis=(1, 2)))
            sites.append(stretch.sites)
            ids += own_ids
        if not tags:
            return pd.DataFrame()
        variants = ContigVariants(join_sites(sites), np.concatenate(copies))
        frame = pd.DataFrame(dict(zip(Tags._fields, map(np.concatenate, zip(*tags, strict=True)), strict=True)))
        frame = self._with_hazards(
            _with_names(frame, np.concatenate(owners), targets), variants, np.concatenate(absent)
        )
        return self._spelled(self._best(frame, variants), variants, ids)

    def _with_hazards(self, frame: pd.DataFrame, variants: ContigVariants, absent: Array) -> pd.DataFrame:
        record, contig = frame.record.to_numpy(), variants.sites.contig
        position = variants.sites.position[record]
        return frame.assign(
            contig=contig,
            inexact=frame.r2.fillna(frame.concordance).round(_DIGITS) < EXACT,
            position=position + 1,
            paralogue=self.hazards.covers("paralogue", contig, position),
            deletion=self.hazards.covers("deletion", contig, position)
            | absent[record]
            | variants.under_deletion(record),
            misfit=np.isin(position, self.misfits.get(contig, ())),
            third_allele=variants.alleles_seen[record] > 2,
            clear_bases=variants.clear_bases(record, self.flank),
        )

    def _best(self, frame: pd.DataFrame, variants: ContigVariants) -> pd.DataFrame:
        """The exact first, by how few families they fail in and then how exact.

        Of equals: no flag, an SNV, room for a primer, and nearest to the region's middle.
        """
        order = np.lexsort(
            [
                abs(frame.position - (frame.start + np.minimum(frame.end, variants.sites.position[-1] + 1)) / 2),
                -np.minimum(frame.clear_bases, PRIMER_BASES),
                ~variants.is_snv[frame.record],
                frame[list(FLAGS)].sum(axis=1),
                -frame.concordance.round(_DIGITS),
                -frame.r2.fillna(0).round(_DIGITS),
                frame.fails_in.str.count(" x ") * ~frame.inexact + len(frame) * frame.inexact,
                frame.group,
            ]
        )
        frame = frame.iloc[order]
        frame = frame.assign(rank=frame.groupby("group").cumcount() + 1)
        return frame[frame["rank"] <= self.top] if self.top else frame

    def _spelled(self, frame: pd.DataFrame, variants: ContigVariants, ids: list[bytes]) -> pd.DataFrame:
        rows, sites = [], variants.sites
        for record, allele in zip(frame.record.tolist(), frame.allele.tolist(), strict=True):
            pair, spelled = (allele, variants.other_allele(record, allele)), sites.alleles(record)
            name = decode(ids[record].strip(b".")) and decode(ids[record])
            has_bases = all(set(spelled[number]) <= set("ACGT") for number in pair)
            sequence = ""
            if self.reference and has_bases:
                sequence = variants.assay_sequence(record, pair, self.reference, self.flank)
            rows.append((name or f"{sites.contig}_{sites.position[record] + 1}", *(spelled[n] for n in pair), sequence))
        columns = ["marker", "allele", "other_allele", "sequence"]
        flags = [",".join(np.compress(row, FLAGS)) for row in frame[list(FLAGS)].to_numpy()]
        frame = frame.assign(flags=flags, **pd.DataFrame(rows, frame.index, columns))
        return frame.round({"r2": 4, "concordance": 4}).astype({"samples": int, "false_carriers": int})[COLUMNS]


def _with_names(frame: pd.DataFrame, owner: Array, targets: list[Targets]) -> pd.DataFrame:
    """Add each pair's locus and haplotype, a number for the two together, and the ends of the locus."""
    keys = [(one.region, name) for one in targets for name in one.names]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    labels = pd.DataFrame(
        [(region.name, name, numbers[region, name], region.start, region.end) for region, name in keys],
        columns=["locus", "haplotype", "group", "start", "end"],
    ).astype({"locus": object, "haplotype": object})
    first = np.cumsum([0, *(len(one.names) for one in targets)])
    return frame.join(labels.iloc[first[owner] + frame.target].reset_index(drop=True))

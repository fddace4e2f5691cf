"""The coding genes of a GFF3 or GTF file."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from polyphase.errors import PolyphaseError
from polyphase.io.output import PathLike
from polyphase.io.sniff import file_kind, is_pipe
from polyphase.model.genes import Gene, Transcript

_CODING = "CDS", "stop_codon"  # a GTF leaves the stop out of its CDS


def read_genes(path: PathLike) -> list[Gene]:
    """In the file's order. A gene goes by its name if no other has it, and else by its ID."""
    coding, gene_of, names = defaultdict[tuple[str, str], list[Any]](list), dict[str, str](), dict[str, str]()
    for feature in _features(Path(path)):
        if any(key.startswith('"') for key in feature.attributes):
            raise PolyphaseError(f"{path} has its last column in quotes, as a spreadsheet saves it; give the original")
        own = _first(feature, "ID")
        if feature.featuretype in _CODING:
            unnamed = own or f"{feature.seqid}:{feature.start}"
            for transcript in feature.attributes.get("Parent") or [_first(feature, "transcript_id") or unnamed]:
                coding[feature.seqid, transcript].append(feature)
                if gene := _first(feature, "gene_id"):
                    gene_of.setdefault(transcript, gene)
                    names.setdefault(gene, _first(feature, "gene_name"))
        elif own and feature.featuretype != "exon":
            gene_of[own], names[own] = _first(feature, "Parent") or own, _first(feature, "Name")
    genes = defaultdict[tuple[str, str], list[Transcript]](list)
    for (contig, name), features in coding.items():
        if any(feature.featuretype == "CDS" for feature in features):
            genes[contig, gene_of.get(name, name)].append(_transcript(name, features, path))
    if not genes:
        raise PolyphaseError(f"{path} has no CDS; give a GFF3 or GTF file of coding genes, with tabs between columns")
    uses = Counter(name for _, gene in genes for name in {names.get(gene), gene})
    return [
        Gene(
            next((name for name in (names.get(gene), gene) if name and uses[name] == 1), f"{gene}_{contig}"),
            contig,
            min(one.pieces[0][0] for one in own),
            max(one.pieces[-1][1] for one in own),
            own,
        )
        for (contig, gene), own in genes.items()
    ]


def _features(path: Path) -> Iterator[Any]:
    import gffutils

    remedy = "give the annotation as a GFF3 or GTF file, plain or gzipped"
    if is_pipe(path) or file_kind(path) not in ("VCF", "unknown"):  # whatever opens with # passes for a VCF
        raise PolyphaseError(f"{path} is empty or no annotation; {remedy}")
    try:
        yield from gffutils.DataIterator(str(path.absolute()), checklines=100)
    except (ValueError, IndexError, EOFError, OSError) as error:
        raise PolyphaseError(f"{path} is damaged or no annotation; {remedy}") from error


def _first(feature: Any, key: str) -> str:
    return str((feature.attributes.get(key) or [""])[0])


def _transcript(name: str, features: list[Any], path: PathLike) -> Transcript:
    strands, pieces = {feature.strand for feature in features}, list[tuple[int, int]]()
    if strands not in ({"+"}, {"-"}) or not all(0 < (one.start or 0) <= (one.end or 0) for one in features):
        raise PolyphaseError(f"{path}: the CDS of {name!r} needs one strand, and each start before its end; mend it")
    for start, end in sorted((feature.start - 1, feature.end) for feature in features):
        if pieces and start <= pieces[-1][1]:
            start, end = pieces[-1][0], max(end, pieces.pop()[1])
        pieces.append((start, end))
    reverse = strands == {"-"}
    first = min(
        (one for one in features if one.featuretype == "CDS"), key=lambda one: -one.end if reverse else one.start
    )
    return Transcript(name, pieces, reverse, int(first.frame) if first.frame in ("1", "2") else 0)

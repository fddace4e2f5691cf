"""Every INFO and FORMAT field that we write, and the headers that declare them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from polyphase.io.vcf.calls import REASONS
from polyphase.io.vcf.header import Header, Key, declaration, encode

FORMAT_VERSION = 3  # it goes up when a field changes its meaning. Version 1 had no CN, and 2 no deletions' records
FORMAT_NOTE = f"##polyphaseFormat={FORMAT_VERSION}"
ADDED = "FROM_READS"  # the flag that opens the INFO of a record that --add-variants made
DELETED = "LOST_COPY"  # the flag that opens the INFO of a deletion's own record


class Field(NamedTuple):
    number: str
    type: str
    description: str


FIELDS = {
    ("FORMAT", "GT"): Field("1", "String", "Genotype"),
    ("FORMAT", "PS"): Field("1", "Integer", "Phase set, named by its first position"),
    ("FORMAT", "RPS"): Field("1", "Integer", "Phase set before stitching: what the sample's own reads support"),
    ("FORMAT", "PQ"): Field("1", "Integer", "Phred-scaled chance that this call's alleles are in the wrong order"),
    ("FORMAT", "LQ"): Field(
        "1", "Integer", "Phred-scaled chance of a switch between the phased call before and this one"
    ),
    ("FORMAT", "UR"): Field("1", "String", f"Why unphased: {', '.join(REASONS.values())}"),
    ("FORMAT", "OGT"): Field("1", "String", "Original genotype, where the dosage was changed"),
    ("FORMAT", "GQ"): Field("1", "Integer", "Phred-scaled chance that the dosage is wrong"),
    ("FORMAT", "DS"): Field("A", "Float", "Copies of each ALT allele"),
    ("FORMAT", "CN"): Field("1", "Integer", "Copies present, where each . in GT is a deleted haplotype"),
    ("FORMAT", "AD"): Field("R", "Integer", "Reads that show each allele"),
    ("FORMAT", "DP"): Field("1", "Integer", "Reads that show an allele"),
    ("INFO", "AC"): Field("A", "Integer", "Copies of each ALT allele in the called genotypes"),
    ("INFO", "AN"): Field("1", "Integer", "Alleles in the called genotypes"),
    ("INFO", ADDED): Field("0", "Flag", "Found in the reads by --add-variants"),
    ("INFO", DELETED): Field("0", "Flag", "A deletion that polyphase called; the calls within it have CN"),
    ("INFO", "END"): Field("1", "Integer", "Last position of the variant"),
    ("INFO", "SVTYPE"): Field("1", "String", "Type of structural variant"),
    ("INFO", "SVLEN"): Field("A", "Integer", "Length of the structural variant"),
    ("INFO", "IMPRECISE"): Field("0", "Flag", "No read shows a breakpoint, so it is put at the outermost deleted site"),
    ("INFO", "PARALOG"): Field(
        ".", "String", "Why reads were set aside as paralogous: share, divergence, no_segregation"
    ),
    ("INFO", "PARALOG_DP"): Field(
        "1", "Float", "Mean reads of a sample at this locus's sites, paralogous ones included"
    ),
    ("INFO", "PARALOG_SHARE"): Field("1", "Float", "The share of those reads that were taken for a paralogue's"),
    ("INFO", "CM"): Field("1", "Float", "Place on the genetic map, in centimorgans"),
    ("INFO", "R2"): Field("1", "Float", "Estimated share of the variance in the first ALT's dosage that DS holds"),
    ("INFO", "MISFIT"): Field("0", "Flag", "Does not follow the inheritance at its place, and is called without it"),
    ("INFO", "HAP"): Field("R", "String", "Each haplotype's code; its name is ID, an underscore and the code"),
}


def declared(key: Key, description: str = "") -> bytes:
    """A field's line in a header, perhaps with the words that suit one kind of file."""
    field = FIELDS[key]
    return declaration(*key, field.number, field.type, description or field.description)


def new_header(
    version: str,
    lengths: Mapping[str, int | None],
    fields: Mapping[str, str],
    samples: Sequence[str] = (),
    *,
    above: Iterable[str] = (),
    below: Iterable[str] = (),
) -> bytes:
    """That of a VCF of our own. `fields` has names such as FORMAT/GT, each with its description if that differs."""
    contigs = (
        f"##contig=<ID={name},length={size}>" if size else f"##contig=<ID={name}>" for name, size in lengths.items()
    )
    opening = [encode(line) for line in (f"##fileformat=VCFv{version}", *above, *contigs)]
    ours = [declared(name.partition("/")[::2], description) for name, description in fields.items()]
    return Header(opening, []).text(samples, [*ours, *map(encode, below)])

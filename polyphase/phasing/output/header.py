"""The header of the VCF that we write."""

from dataclasses import fields

import polyphase
from polyphase.io.vcf.calls import REASONS
from polyphase.io.vcf.edit import Editor
from polyphase.io.vcf.header import Key, declaration, missing_declarations
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import VcfSurvey
from polyphase.options import Options

FORMAT_VERSION = 2  # of the fields below; it goes up when one changes its meaning. Version 1 had no CN

_FIELDS = {
    ("FORMAT", "GT"): ("1", "String", "Genotype"),
    ("FORMAT", "PS"): ("1", "Integer", "Phase set, named by its first position"),
    ("FORMAT", "RPS"): ("1", "Integer", "Phase set before stitching: what the sample's own reads support"),
    ("FORMAT", "PQ"): ("1", "Integer", "Phred-scaled chance that this call's alleles are in the wrong order"),
    ("FORMAT", "LQ"): ("1", "Integer", "Phred-scaled chance of a switch between the phased call before and this one"),
    ("FORMAT", "UR"): ("1", "String", f"Why unphased: {', '.join(REASONS.values())}"),
    ("FORMAT", "OGT"): ("1", "String", "Original genotype, where the dosage was changed"),
    ("FORMAT", "GQ"): ("1", "Integer", "Phred-scaled chance that the dosage is wrong"),
    ("FORMAT", "DS"): ("A", "Float", "Copies of each ALT allele"),
    ("FORMAT", "CN"): ("1", "Integer", "Copies present, where each . in GT is a deleted haplotype"),
    ("INFO", "PARALOG"): (".", "String", "Why reads were set aside as paralogous: share, divergence, no_segregation"),
    ("INFO", "PARALOG_DP"): ("1", "Float", "Mean reads of a sample at this locus's sites, paralogous ones included"),
    ("INFO", "PARALOG_SHARE"): ("1", "Float", "The share of those reads that were taken for a paralogue's"),
}
_DOSAGE = "FORMAT", "DS"
_OUR_DOSAGE = declaration(*_DOSAGE, *_FIELDS[_DOSAGE])
_PHASE_FIELDS = [("FORMAT", name) for name in ("PS", "RPS", "PQ", "LQ", "UR")]


def output_header(vcf: Vcf, survey: VcfSurvey, editor: Editor, options: Options, whole: bool) -> bytes:
    """The input's header, completed. If the `whole` file is phased again, no old value needs its old declaration."""
    header, written = vcf.header, _written(editor)
    replaced = [key for key in _PHASE_FIELDS if whole and (editor.from_reads or key[1] != "PQ")]
    meanings = dict(_FIELDS)
    if _DOSAGE in written and header.declared.get(_DOSAGE, _OUR_DOSAGE) != _OUR_DOSAGE:
        replaced.append(_DOSAGE)
        number, kind, text = _FIELDS[_DOSAGE]
        mixed = not (whole and editor.recalled.all())
        meanings[_DOSAGE] = "." if mixed else number, kind, f"{text}; the input's own DS where a call passed through"
    dropped = [header.declared[key] for key in replaced if key in header.declared]
    dropped += [line for line in header.lines if line.startswith(b"##polyphaseFormat=")]
    kept = [key for key in header.declared if key not in replaced]
    ours = [declaration(*key, *meanings[key]) for key in written if key not in kept]
    undeclared = missing_declarations(survey.keys, [*kept, *written, *replaced])
    changed = [f.name for f in fields(options) if getattr(options, f.name) != getattr(Options(), f.name)]
    run = [polyphase.__version__, "phase" if editor.from_reads else "stitch"]
    run += [f"{name}={getattr(options, name)}" for name in changed]
    notes = [f"##polyphaseFormat={FORMAT_VERSION}".encode(), f"##polyphaseRun={' '.join(run)}".encode()]
    return header.text(header.samples or editor.columns.samples, [*undeclared, *ours, *notes], dropped)


def _written(editor: Editor) -> list[Key]:
    names = [
        "GT",
        "PS",
        *["RPS"] * editor.stitched,
        "PQ",
        "LQ",
        "UR",
        *["OGT", "GQ", "DS", "CN"] * bool(editor.recalled.any()),
    ]
    flags = [key for key in _FIELDS if key[0] == "INFO"] * (editor.stitched and editor.from_reads)
    return [("FORMAT", name) for name in names] + flags


def foreign_fields(vcf: Vcf, survey: VcfSurvey) -> list[str]:
    """A problem for each field that has the name of one of ours but another meaning, and so would be overwritten."""
    if any(line.startswith(b"##polyphaseFormat=") for line in vcf.header.lines):
        return []
    return [
        f"{vcf.name} has its own FORMAT/{name}, which would be overwritten; "
        "rename it with `bcftools annotate --rename-annots`"
        for name in ("RPS", "LQ", "UR")
        if ("FORMAT", name) in survey.keys
        and _meaning(vcf.header.declared.get(("FORMAT", name), b""))
        not in (b"", _meaning(declaration("FORMAT", name, *_FIELDS["FORMAT", name])))
    ]


def _meaning(declared: bytes) -> bytes:
    """A declaration without its list of values, which grows from version to version."""
    return declared.partition(b": ")[0]

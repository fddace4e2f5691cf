"""The header of the VCF that we write."""

from dataclasses import fields

import polyphase
from polyphase.io.vcf.deletions import DELETION_KEYS, deletion_declarations
from polyphase.io.vcf.edit import Editor
from polyphase.io.vcf.fields import FIELDS, FORMAT_NOTE, Field, declared
from polyphase.io.vcf.header import Key, declaration, missing_declarations
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import VcfSurvey
from polyphase.options import Options

_DOSAGE = "FORMAT", "DS"
_PHASE_FIELDS = [("FORMAT", name) for name in ("PS", "RPS", "PQ", "LQ", "UR")]


def output_header(vcf: Vcf, survey: VcfSurvey, editor: Editor, options: Options, whole: bool, deletions: bool) -> bytes:
    """The input's header, completed. If the `whole` file is phased again, no old value needs its old declaration."""
    header, written = vcf.header, _written(editor)
    replaced = [key for key in _PHASE_FIELDS if whole and (editor.from_reads or key[1] != "PQ")]
    meanings = dict(FIELDS)
    if _DOSAGE in written and header.declared.get(_DOSAGE) not in (None, declared(_DOSAGE)):
        replaced.append(_DOSAGE)
        number, kind, text = FIELDS[_DOSAGE]
        mixed = not (whole and editor.recalled.all())
        meanings[_DOSAGE] = Field(
            "." if mixed else number, kind, f"{text}; the input's own DS where a call passed through"
        )
    dropped = [header.declared[key] for key in replaced if key in header.declared]
    dropped += [line for line in header.lines if line.startswith(b"##polyphaseFormat=")]
    kept = [key for key in header.declared if key not in replaced]
    ours = [declaration(*key, *meanings[key]) for key in written if key not in kept]
    if deletions and editor.recalled.any():
        ours += deletion_declarations(header)
        written += DELETION_KEYS
    undeclared = missing_declarations(survey.keys, [*kept, *written, *replaced])
    changed = [f.name for f in fields(options) if getattr(options, f.name) != getattr(Options(), f.name)]
    run = [polyphase.__version__, "phase" if editor.from_reads else "stitch"]
    run += [f"{name}={getattr(options, name)}" for name in changed]
    notes = [FORMAT_NOTE.encode(), f"##polyphaseRun={' '.join(run)}".encode()]
    return header.text(header.samples or editor.columns.samples, [*undeclared, *ours, *notes], dropped)


def _written(editor: Editor) -> list[Key]:
    formats = ["GT", "PS", "RPS", "PQ", "LQ", "UR"] if editor.stitched else ["GT", "PS", "PQ", "LQ", "UR"]
    if editor.recalled.any():
        formats += ["OGT", "GQ", "DS", "CN"]
    flags = ["PARALOG", "PARALOG_DP", "PARALOG_SHARE"] if editor.stitched and editor.from_reads else []
    return [("FORMAT", name) for name in formats] + [("INFO", name) for name in flags]


def foreign_fields(vcf: Vcf, survey: VcfSurvey) -> list[str]:
    """A problem for each field that has the name of one of ours but another meaning, and so would be overwritten."""
    if any(line.startswith(b"##polyphaseFormat=") for line in vcf.header.lines):
        return []
    return [
        f"{vcf.name} has its own FORMAT/{name}, which would be overwritten; "
        "rename it with `bcftools annotate --rename-annots`"
        for name in ("RPS", "LQ", "UR")
        if ("FORMAT", name) in survey.keys
        and _meaning(vcf.header.declared.get(("FORMAT", name), b"")) not in (b"", _meaning(declared(("FORMAT", name))))
    ]


def _meaning(line: bytes) -> bytes:
    """A declaration without its list of values, which grows from version to version."""
    return line.partition(b": ")[0]

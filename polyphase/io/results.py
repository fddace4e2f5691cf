"""What the folders of `inherit` and `impute` have in common."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from polyphase.errors import PolyphaseError
from polyphase.io.folders import read_manifest
from polyphase.io.output import PathLike

if TYPE_CHECKING:
    import pandas as pd

VCF = "phased.vcf.gz"
FORMAT_VERSIONS = {"inherit": 2, "impute": 1}  # one goes up when a file or a column changes its meaning


class Results:
    """A folder of results, whose tables are read on first use."""

    command: ClassVar[str]

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        if self.folder.name == VCF and written_by(self.folder.parent) == self.command:
            raise PolyphaseError(f"{self.folder} is only a part of the results; give its folder")
        if (other := written_by(self.folder)) not in (None, self.command):
            raise PolyphaseError(
                f"{self.folder} is from `{other}`; give a folder that `polyphase {self.command}` wrote"
            )
        self._manifest = _manifest(self.folder, self.command)
        self.vcf = self.folder / VCF
        self.summary: str = self._manifest.get("summary", "")
        self.warnings: list[str] = self._manifest.get("warnings", [])
        self.positions: str = self._manifest.get("positions", "bases")

    def __str__(self) -> str:
        return self.summary

    def __fspath__(self) -> str:
        """So the results serve wherever their folder's path does."""
        return str(self.folder)

    def _read(self, name: str) -> pd.DataFrame:
        from polyphase.io.text.csv_files import read_table  # slow to import

        try:
            return read_table(self.folder / name)
        except (OSError, ValueError, EOFError) as error:
            remedy = f"copy it again, or run `{self.command}` again"
            raise PolyphaseError(f"{self.folder / name} is missing or damaged; {remedy}") from error


def written_by(path: PathLike) -> str | None:
    """The command whose folder of results this is, if any."""
    return next((command for command in FORMAT_VERSIONS if read_manifest(Path(path), command) is not None), None)


def phased_vcf(path: Path) -> Path:
    """The VCF of a folder of results. Any other path stands for itself."""
    if command := written_by(path):
        _manifest(path, command)
        return path / VCF
    return path


def files_of(path: PathLike) -> list[Path]:
    """What no output may replace: a file itself, or all that a folder holds."""
    return sorted(Path(path).iterdir()) if Path(path).is_dir() else [Path(path)]


def _manifest(folder: Path, command: str) -> dict[str, Any]:
    if (manifest := read_manifest(folder, command)) is None:
        raise PolyphaseError(f"{folder} is no folder of results; give one that `polyphase {command}` wrote")
    if manifest.get("format") not in range(1, FORMAT_VERSIONS[command] + 1):
        raise PolyphaseError(f"{folder} was written by a later version of polyphase; upgrade to read it")
    return manifest

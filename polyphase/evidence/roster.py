"""The plants whose data are wanted."""

from dataclasses import dataclass

from polyphase.model import Array


@dataclass(frozen=True)
class Roster:
    names: list[str]
    ploidy: Array  # int64 (plants)
    phased: Array  # int64: the plants whose phase is kept, where an input gives it

    def __len__(self) -> int:
        return len(self.names)

    @property
    def ploidies(self) -> dict[str, int]:
        return dict(zip(self.names, self.ploidy.tolist(), strict=True))

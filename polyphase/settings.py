"""The published methods' own parameters, which users give as `--set NAME=VALUE`."""

from collections.abc import Iterable, Mapping
from math import inf, nan
from typing import NamedTuple

from polyphase.errors import PolyphaseError


class Setting(NamedTuple):
    """A default and the values allowed. A setting whose default is an `int` takes whole numbers only."""

    default: float
    low: float
    high: float


_ERROR = Setting(0.01, 1e-6, 0.49)
_EXACT = {
    "depth": Setting(12, 2, 20),
    "merge": Setting(1e-9, 0, 1),
    "postprocess": Setting(1, 0, 1),
}
SETTINGS: dict[str, dict[str, Setting]] = {
    "poly-harsh-2018": {"restarts": Setting(8, 1, 10_000), "iterations": Setting(100, 1, 100_000), "error": _ERROR},
    "particlehap": {"particles": Setting(0, 0, 10_000), "error": _ERROR},
    "probhap": {
        **_EXACT,
        "transition": Setting(nan, 0, 1),  # follows --confidence
        "posterior": Setting(0.6, 0, 1),
        "emission": Setting(1e-5, 0, 1),
    },
    "exact-mec": _EXACT | dict.fromkeys(["transition", "posterior", "emission"], Setting(0.0, 0, 1)),
    "mixsih": {
        "error": _ERROR._replace(default=0.1),
        "connectivity": Setting(6.0, 0, inf),
        "chimerity": Setting(inf, 0, inf),
    },
    "lsh-2018": {"rounds": Setting(50, 1, 10_000), "similarity": Setting(0.6, 0.5, 1)},
}


def parse_settings(texts: Iterable[str]) -> dict[str, float]:
    """Settings from their `NAME=VALUE` forms."""
    settings = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            settings[name.strip()] = float(value)
        except ValueError:
            raise PolyphaseError(f"--set {text!r} is not NAME=NUMBER; write it like --set restarts=16") from None
    return settings


def setting_problems(method: str | None, given: Mapping[str, float]) -> list[str]:
    """One line for each setting that the method lacks or cannot take."""
    known, problems = SETTINGS.get(method or "", {}), []
    for name, value in given.items():
        if name not in known:
            problems.append(_unknown(name, method))
            continue
        default, low, high = known[name]
        whole = isinstance(default, int)
        if not isinstance(value, int | float) or not low <= value <= high or (whole and value % 1):
            problems.append(
                f"--set {name} is {value!r}; give a {'whole number' if whole else 'number'} from {low:g} to {high:g}"
            )
    return problems


def settings_of(method: str, given: Mapping[str, float]) -> dict[str, float]:
    """All of a method's settings: the given ones, and defaults for the rest."""
    return {name: float(given.get(name, setting.default)) for name, setting in SETTINGS[method].items()}


def _unknown(name: str, method: str | None) -> str:
    if method in SETTINGS:
        return f"--set {name} is no setting of {method}; choose from {', '.join(SETTINGS[method])}"
    owners = " or ".join(owner for owner, settings in SETTINGS.items() if name in settings)
    remedy = f"add --method {owners}" if owners else "leave it out"
    return f"--set {name} is no setting of the default method; {remedy}"

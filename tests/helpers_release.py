"""What a release promises: `python tests/helpers_release.py > tests/release/VERSION/interface.json` lists it."""

import dataclasses
import enum
import inspect
import json

import typer

import polyphase
from polyphase_cli.main import app


def parameters(function):
    """Each parameter's name, kind and default. An `Options` or a function as a default is known by its type."""
    plain = str, int, float, tuple, type(None)
    return [
        [one.name, one.kind.name, "required" if one.default is one.empty else _shown(one.default, plain)]
        for one in inspect.signature(function).parameters.values()
    ]


def _shown(value, plain):
    return repr(value) if isinstance(value, plain) else type(value).__name__


def members(name, thing):
    """The public names in a class or function, with their parameters if they can be called."""
    if isinstance(thing, enum.EnumType):
        return {f"{name}.{member.name}={member.value}": [] for member in thing}
    found = {name: parameters(thing)}
    if inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        found |= {f"{name}.{one.name}": [] for one in fields}
        ours = [base for base in thing.__mro__ if base.__module__.startswith("polyphase")]
        for key in sorted(key for base in ours for key in vars(base) if not key.startswith("_")):
            member = getattr(thing, key)
            found[f"{name}.{key}"] = (
                parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else []
            )
    return found


def flags(command):
    """The same for a command. A flag appears once for each of its spellings."""
    found = []
    for one in command.params:
        default = "required" if one.required else str(one.default)
        if not one.opts[0].startswith("-"):
            found.append([f"argument {len(found) + 1}", f"POSITIONAL {one.nargs}", default])
        else:
            found += [
                [flag, "switch" if one.is_flag else "many" if one.multiple else "one", default] for flag in one.opts
            ]
    return found


def interface():
    found = {}
    for name in sorted(set(polyphase.__all__) - {"plots"}):
        found |= members(name, getattr(polyphase, name))
    for name in polyphase.plots.__all__:
        found |= members(f"plots.{name}", getattr(polyphase.plots, name))
    return found | {f"polyphase {name}": flags(one) for name, one in typer.main.get_command(app).commands.items()}


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(own)}" for name, own in interface().items()) + "\n}")

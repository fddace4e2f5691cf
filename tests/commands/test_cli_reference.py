import subprocess
import sys
from pathlib import Path

import typer
from helpers_pipeline import COMMAND
from typer.testing import CliRunner

from polyphase_cli.main import app
from polyphase_cli.reference import reference


def test_the_reference_is_current():
    page = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
    assert page == reference(), "run: python -m polyphase_cli.reference > docs/cli.md"


def test_each_command_has_a_group_an_example_and_help_for_each_flag():
    for name, command in typer.main.get_command(app).commands.items():
        assert command.rich_help_panel and f"polyphase {name}" in command.epilog
        assert all(parameter.help for parameter in command.params)


def test_help_loads_no_numerical_library():
    ran = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert ran.returncode == 0 and "stitch" in ran.stdout
    assert "numpy" not in ran.stderr and "pysam" not in ran.stderr


def test_no_switch_seems_to_take_a_value():
    for name, command in typer.main.get_command(app).commands.items():
        shown = CliRunner().invoke(app, [name, "--help"]).output.splitlines()
        switches = [parameter.opts[0] for parameter in command.params if getattr(parameter, "is_flag", False)]
        assert shown and not [row for row in shown if "<bool>" in row and any(flag in row for flag in switches)]

"""The papers' figures that a single small instance can show."""

import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from polyphase.settings import SETTINGS

ROOT = Path(__file__).parents[2]


@pytest.fixture
def experiment(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "simulations")
    return lambda name: import_module(f"papers_{name}")


def test_particlehap_reconstructs_and_mends_genotypes(experiment):
    reconstruction, improvement = experiment("particlehap").measure(100, 6, 0.04, 60, np.random.default_rng(0))
    assert reconstruction >= 0.975
    assert improvement >= 0.56


def test_mixsih_is_precise_at_its_default_threshold(experiment):
    curve = experiment("mixsih").curve(1, np.random.default_rng(0))
    assert curve[6].pairwise_precision >= 0.95 > curve[0].pairwise_precision


def test_restarts_help_the_2018_sampler_and_the_default_is_better(experiment):
    totals = experiment("gene").measure(40, 150, 3, np.random.default_rng(0))
    assert totals["`poly-harsh-2018`"].mec < totals["once"].mec / 8
    assert totals["Default"].errors < totals["`poly-harsh-2018`"].errors


def test_the_page_lists_every_setting():
    listed = set(re.findall(r"\| `(\w+)`(?= \|)", (ROOT / "docs" / "published-methods.md").read_text(encoding="utf-8")))
    assert {name for settings in SETTINGS.values() for name in settings} <= listed

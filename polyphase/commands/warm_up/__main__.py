"""Run one rehearsal, given its module, its name and a folder to work in."""

import gc
import os
import sys
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    _, module, name, folder = sys.argv
    gc.disable()  # compiling makes a great many objects and little garbage
    os.chdir(folder)
    getattr(import_module(module), name)(Path())

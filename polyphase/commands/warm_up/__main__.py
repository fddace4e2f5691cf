"""Run rehearsals in turn, given a folder and each one's `module:name`. Each one's name is printed when it is done."""

import gc
import os
import pkgutil
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    _, folder, *rehearsals = sys.argv
    gc.disable()  # compiling makes a great many objects and little garbage
    os.chdir(folder)
    for rehearsal in map(pkgutil.resolve_name, rehearsals):
        rehearsal(Path(tempfile.mkdtemp(dir=folder)))
        print(rehearsal.__name__, flush=True)
    gc.freeze()  # or the exit would search them all once more

"""The command line: arguments and printing only."""

import gc
import os
import sys

from geostrata.cli.app import make_app

__all__: list[str] = []


def main() -> None:
    """Run the ``geostrata`` command."""
    # An old Windows console cannot show every character, and that must not stop a run.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # Imports make many lasting objects, and scanning them for cycles took a tenth of a short run.
    gc.set_threshold(100_000)
    # The jobs share out the cores themselves. On small matrices, BLAS's threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        make_app(sys.argv[1:])(prog_name="geostrata")
    finally:
        gc.freeze()  # or Python scans them all once more on its way out

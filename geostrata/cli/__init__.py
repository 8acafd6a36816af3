"""The command line: arguments and printing only."""

import sys

from geostrata.cli.commands import app

__all__: list[str] = []


def main() -> None:
    """Run the ``geostrata`` command."""
    # An old Windows console cannot show every character, and that must not stop a run.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app(prog_name="geostrata")

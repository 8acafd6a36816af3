"""Where the shipped layers and tables are."""

from pathlib import Path


def bundled_path(*parts: str) -> Path:
    """Find a file of ``layers/`` or ``data/``, in an installed wheel or in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_bundled"
    return (installed if installed.is_dir() else package.parent).joinpath(*parts)

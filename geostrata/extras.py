"""The optional extras, and the message for one that is missing."""

from importlib.util import find_spec

from geostrata.errors import MissingExtraError
from geostrata.language import tr

_MODULES = {"models": ("jax", "numpyro"), "cluster": ("dask", "distributed")}


def has_extra(extra: str) -> bool:
    """Tell whether an extra is installed, without the seconds that importing it takes."""
    return all(find_spec(module) is not None for module in _MODULES[extra])


def require_extra(extra: str, what: str) -> None:
    """Stop with the command that installs an extra, if ``what`` cannot run without it."""
    if not has_extra(extra):
        raise MissingExtraError(
            tr(
                "{what} needs the {extra} extra. In geostrata's folder, run: {install}",
                what=what,
                extra=extra,
                install=f'pip install ".[{extra}]"',
            )
        )

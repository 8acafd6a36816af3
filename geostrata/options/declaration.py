"""How an option is declared.

An option is a field of a frozen dataclass, annotated with an `Option`. The keyword of a ``run_*``
function, its docs, the flag, the key of ``project.toml`` and the row of the manual all come from
that one field.
"""

import inspect
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from numbers import Real
from typing import (
    Any,
    ClassVar,
    Literal,
    NoReturn,
    TypeVar,
    dataclass_transform,
    get_args,
    get_origin,
)

from geostrata.errors import InputError
from geostrata.language import name_option, tr
from geostrata.options.types import Metres, conform, forms_of, name_type, parts_of

_G = TypeVar("_G", bound="Options")


@dataclass(frozen=True)
class Option:
    """What a field's type and default do not say of it.

    Attributes
    ----------
    help
        One line, for every interface. It names another option by a placeholder, as messages do.
    metavar
        What stands for the value in ``--help``. By default, it follows from the type.
    details
        More sentences, for the manual and the docstring alone.
    between
        The lowest and the highest number allowed.
    flag
        The flag, where it is not the field's name: ``--event`` is repeated to give ``events``.
    repeat
        Whether the flag may be repeated. By default it may be, if the type is a list or a mapping.
    parse
        Turns the flag's text, or its list of texts, into the value.
    command_default
        The command's default, where it differs from Python's. ``{job}`` is the job's name.
    hidden
        Leave it out of ``--help``.
    words
        For an input: the names of shipped layers or tables that it takes in place of a path.
    split_path
        For an input whose text may hold more than a path: returns the path and the rest. The path
        is empty if there is none.
    reads
        For an input that stands for several files: ``"module:function"``, which lists them.
    refers_to
        For an input that names further inputs: ``"module:function"``, which lists them.
    """

    help: str
    metavar: str | None = None
    _: KW_ONLY
    details: str = ""
    between: tuple[float, float] | None = None
    flag: str | None = None
    repeat: bool | None = None
    parse: Callable[[Any], object] | None = None
    command_default: object = None
    hidden: bool = False
    words: tuple[str, ...] = ()
    split_path: Callable[[str], tuple[str, str]] | None = None
    reads: str | None = None
    refers_to: str | None = None


@dataclass(frozen=True, kw_only=True)
class Declared:
    """One option, as the interfaces see it. ``default`` is ``MISSING`` if it must be given."""

    name: str
    kind: Any
    default: Any
    about: Option
    heading: str
    is_positional: bool

    @property
    def is_path(self) -> bool:
        """Whether it names a file or a folder."""
        return os.PathLike in self.parts

    @property
    def parts(self) -> list[Any]:
        """Every type that its annotation is made of."""
        return list(parts_of(self.kind))

    @property
    def choices(self) -> tuple[str, ...]:
        """The values that it takes, if they can be listed."""
        literals = (form for form in forms_of(self.kind) if get_origin(form) is Literal)
        return tuple(choice for form in literals for choice in get_args(form))

    @property
    def group(self) -> "type[Options] | None":
        """The class of an option that is itself a set of options, as ``reading`` is."""
        classes = (form for form in forms_of(self.kind) if type(form) is type)
        return next((form for form in classes if issubclass(form, Options)), None)

    @property
    def flag(self) -> str:
        """Its name on the command line."""
        return self.about.flag or "--" + self.name.replace("_", "-")

    @property
    def repeats(self) -> bool:
        """Whether its flag may be given more than once."""
        is_many = Sequence in self.parts or Mapping in self.parts
        return is_many if self.about.repeat is None else self.about.repeat

    @property
    def help(self) -> str:
        """Its line of help, with other options named as the interface in use does."""
        return tr(self.about.help)

    @property
    def explanation(self) -> str:
        """Its help with its details."""
        return f"{self.help} {tr(self.about.details)}".rstrip()

    @property
    def described_type(self) -> str:
        """Its type, as a NumPy-style docstring writes it."""
        return name_type(self.kind)

    def command_default(self, job: str) -> Any:
        """Return its default on the command line."""
        default = self.about.command_default
        if isinstance(default, str):
            return default.format(job=job.replace(" ", "-"))
        return self.default if default is None else default

    @property
    def metavar(self) -> str:
        """What stands for its value in ``--help`` and in the manual. A switch has none."""
        if self.about.metavar or self.kind is bool:
            return self.about.metavar or ""
        if self.is_positional:
            return self.name.upper()
        by_type = {os.PathLike: "FILE", Metres: "DISTANCE", int: "N", float: "NUMBER"}
        return next((text for kind, text in by_type.items() if kind in self.parts), "NAME")


@dataclass(frozen=True)
class Options:
    """Base of every set of options. It checks each value against its type and its range.

    A subclass states the ``heading`` of its own fields in ``--help``. One that users pass as a
    whole also states the ``keyword`` that takes it.
    """

    _heading: ClassVar[str]
    _prefix: ClassVar[str]

    def __init_subclass__(cls, *, heading: str = "Options", keyword: str = "") -> None:
        cls._heading, cls._prefix = heading, f"{keyword}." if keyword else ""

    def __post_init__(self) -> None:
        for option in declared(type(self)):
            value, name = getattr(self, option.name), self._prefix + option.name
            if value is not option.default:
                is_unset = value is None and option.default == ()
                value = () if is_unset else conform(name, value, option.kind)
                _check_range(name, value, option)
                object.__setattr__(self, option.name, value)


@dataclass_transform(frozen_default=True, kw_only_default=True)
def option_group(group: type[_G]) -> type[_G]:
    """Declare options that jobs inherit. It makes no methods, since those slow ``--help``."""
    return dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)(group)


_DECLARED: dict[type[Options], tuple[Declared, ...]] = {}


def declared(options: type[Options]) -> tuple[Declared, ...]:
    """List a class's options: the positional ones, its own, then those of each base in turn."""
    if options not in _DECLARED:
        _DECLARED[options] = _read_fields(options)
    return _DECLARED[options]


def _read_fields(options: type[Options]) -> tuple[Declared, ...]:
    headings: dict[str, str] = {}
    for base in (base for base in options.__mro__[:-2] if issubclass(base, Options)):
        for name in inspect.get_annotations(base):
            # A field that is declared again, for its default, stays with the base that has it.
            headings.pop(name, None)
            headings[name] = base._heading
    found = []
    for own in sorted(fields(options), key=lambda own: list(headings).index(own.name)):
        kind, about = get_args(own.type)
        default = own.default if own.default_factory is MISSING else own.default_factory()
        found.append(
            Declared(
                name=own.name,
                kind=kind,
                default=default,
                about=about,
                heading=headings[own.name],
                is_positional=not own.kw_only,
            )
        )
    return tuple(sorted(found, key=lambda option: not option.is_positional))


def flattened(options: type[Options]) -> dict[str, Declared]:
    """List a class's options as flags and keys have them: a group's members in its place."""
    own = declared(options)
    members = [member for option in own if option.group for member in declared(option.group)]
    plain = {option.name: option for option in own if not option.group}
    return plain | {member.name: member for member in members if member.name not in plain}


def nested(options: type[Options], values: Mapping[str, Any]) -> dict[str, Any]:
    """Gather flat values into keywords, with each group's members in one object."""
    keywords = {own.name: values[own.name] for own in declared(options) if own.name in values}
    plain = {option.name for option in declared(options)}
    for option in declared(options):
        if option.group is not None:
            members = {member.name for member in declared(option.group)} - plain
            if given := {name: value for name, value in values.items() if name in members}:
                keywords[option.name] = option.group(**given)
    return keywords


def refuse_form(name: str, value: object, example: str) -> NoReturn:
    """Refuse an option's text, and show how it is written."""
    text = tr(
        "{option} cannot be {text!r}. Write it as {example}.",
        option=name_option(name),
        text=value,
        example=name_option(name, example),
    )
    raise InputError(text)


def _check_range(name: str, value: Any, option: Declared) -> None:
    if option.about.between is None or not isinstance(value, Real):
        return
    low, high = option.about.between
    if not low <= float(value) <= high:
        kind = tr("a whole number") if int in option.parts else tr("a number")
        remedy = tr("Give {kind} of {low:,.10g} or more.", kind=kind, low=low)
        if high < math.inf:
            remedy = tr(
                "Give {kind} from {low:,.10g} to {high:,.10g}.", kind=kind, low=low, high=high
            )
        said = tr("{option} cannot be {value}.", option=name_option(name), value=value)
        raise InputError(f"{said} {remedy}")

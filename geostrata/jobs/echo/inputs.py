"""The options of ``echo``, checked and put in their units."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

from geostrata.acoustic.classification import Classifier
from geostrata.acoustic.integration import DeadZone, Integration
from geostrata.errors import AmbiguousInputError, InputError, check_choice
from geostrata.io.echo.blocks import Wanted
from geostrata.io.echo.side_tables import read_polygon
from geostrata.io.reader import Reader
from geostrata.jobs.echo.echo_parts import Rules
from geostrata.language import name_option, tr
from geostrata.notes import name_some, warn
from geostrata.options import Source
from geostrata.units import parse_distance_m

_SOUNDER = {
    "transducer_depth": ("transducer_m", "m"), "beam_angle": ("beam_angle_deg", ""),
    "sound_speed": ("sound_speed_m_s", ""), "pulse_ms": ("pulse_ms", ""),
    "backstep": ("backstep_m", "m"),
}  # fmt: skip
_RANGES = {
    "frequency": (1, 2000, "kHz"), "beam_angle": (1, 30, "°"), "sound_speed": (1350, 1600, "m/s"),
    "pulse_ms": (0.01, 20, "ms"),
}  # fmt: skip


def _flag(name: str) -> str:
    return name_option(name)


def metres(options: Mapping[str, Any], name: str, otherwise: Any = None) -> Any:
    """Read a depth, which may be 0, with its unit."""
    if (text := options[name]) is None:
        return otherwise
    is_zero = re.fullmatch(r"0+([.,]0*)? ?m?", str(text).strip())
    return 0.0 if is_zero else parse_distance_m(text, name)


def echo_rules(
    reader: Reader, polygon: Source | None, options: Mapping[str, Any], *, sketches: bool
) -> Rules:
    """Settle all that a file's result depends on."""
    check_choice(
        name_option("transects_from"),
        options["transects_from"],
        (None, "region", "file-name", "track"),
    )
    for name, (low, high, unit) in _RANGES.items():
        value = options[name]
        if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
            raise InputError(
                tr(
                    "{option} cannot be {value}. Give {low:g} to {high:g} {unit}.",
                    option=_flag(name),
                    value=value,
                    low=low,
                    high=high,
                    unit=unit,
                )
            )
    limits = metres(options, "min_depth", -float("inf")), metres(options, "max_depth", float("inf"))
    if limits[0] >= limits[1]:
        raise InputError(tr("{@min_depth} must be less than {@max_depth}."))
    classifier = None
    if polygon is not None:
        axes, vertices = read_polygon(reader, polygon)
        classifier = Classifier(tuple(axes), tuple(map(tuple, vertices.tolist())))
        if options["frequency"] is None:
            raise several_frequencies(classifier.frequencies)
    wanted = Wanted(
        khz=options["frequency"] and float(options["frequency"]),
        categories=tuple(sorted(options["category"])),
        regions_are_transects=options["transects_from"] == "region",
        transducer_m=metres(options, "transducer_depth"),
        interval_m=parse_distance_m(options["cell_length"], "cell_length"),
        layer_m=max(parse_distance_m(options["cell_height"], "cell_height"), 0.01),
        options=reader.options,
    )
    integration = Integration(*limits, _dead_zone(options))
    return Rules(wanted, integration, classifier, sketches, options["lang"])


def several_frequencies(khz: list[float]) -> AmbiguousInputError:
    """Ask which frequency to integrate."""
    return AmbiguousInputError(
        tr(
            "The exports hold several frequencies: {names} kHz. Choose the one to integrate with "
            "{@frequency}.",
            names=name_some((f"{one:g}" for one in khz), 20),
        )
    )


def _dead_zone(options: Mapping[str, Any]) -> DeadZone | None:
    given = [name for name in _SOUNDER if options[name] is not None]
    if not options["dead_zone"]:
        if idle := [name for name in given if name != "transducer_depth"]:
            raise InputError(tr("{option} needs {@dead_zone}.", option=_flag(idle[0])))
        return None
    zone = DeadZone(
        **{
            field: metres(options, name) if unit else float(options[name])
            for name, (field, unit) in _SOUNDER.items()
            if name in given
        }
    )
    assumed = [
        f"{_flag(name)} {getattr(zone, field):g}{unit}"
        for name, (field, unit) in _SOUNDER.items()
        if name not in given
    ]
    if assumed:
        warn(
            "assumed_sounder",
            tr(
                "The dead zone assumes {names}. State your own sounder's.", names=", ".join(assumed)
            ),
        )
    return zone

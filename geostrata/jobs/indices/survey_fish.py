"""FORWARD: an adapter for the jobs that still hold a dictionary of options."""

import re

from geostrata.errors import InputError, check_choice
from geostrata.indices.raising import AgeRules
from geostrata.io.survey_fish import SurveyFish, read_survey_fish  # noqa: F401  # FORWARD
from geostrata.language import name_option, tr
from geostrata.units import parse_length_class_cm


def age_rules(options: dict) -> AgeRules:  # FORWARD
    """Check the options on lengths and ages."""
    check_choice(name_option("raise_to"), options["raise_to"], (None, "number", "kg", "none"))
    class_cm = parse_length_class_cm(options["length_class"])
    ages = re.fullmatch(r"(\d+) ?[-–:] ?(\d+)", str(options["z_ages"]).strip())
    first, last = map(int, ages.groups()) if ages else (0, 0)
    for name, is_sound, example in (
        ("z_ages", first < last, "5-10"),
        ("z_years", options["z_years"] in range(2, 100), "4"),
        ("plus_group", options["plus_group"] in range(1, 201), "13"),
    ):
        if not is_sound:
            option = name_option(name)
            raise InputError(
                tr(
                    "{option} cannot be {text!r}. Write it as {option} {form}.",
                    option=option,
                    text=options[name],
                    form=example,
                )
            )
    return AgeRules(
        raise_to=options["raise_to"],
        class_cm=class_cm,
        plus_group=int(options["plus_group"]),
        z_ages=(first, last),
        z_years=int(options["z_years"]),
    )

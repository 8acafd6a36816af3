"""A wrong value is refused by its keyword, and what people pass for a right one is taken."""

import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING

import numpy as np
import pandas as pd
import pytest

import geostrata
from geostrata import InputError, ReadOptions, Thresholds, run_areas
from geostrata.cli.commands import as_flag
from geostrata.cli.projects import PROJECT_COMMANDS
from geostrata.jobs.registry import JOBS
from geostrata.language import as_key, as_keyword, speaking, tr
from geostrata.options import Design, Distance, Source, conform, declared
from tests.helpers import boxes, ends_table, ladder

EVERY_JOB = [*JOBS, *(job for job, _ in PROJECT_COMMANDS)]
LAYER = boxes(A=(0, 0, 1, 1))


@pytest.mark.parametrize("job", EVERY_JOB, ids=lambda job: job.name)
@pytest.mark.parametrize(
    "wrong",
    [LAYER, np.ones((2, 2)), {("a",): LAYER}, [[LAYER]]],
    ids=["layer", "matrix", "dict", "lists"],
)
def test_a_value_of_the_wrong_type_is_refused_by_its_keyword(job, wrong):
    needed = {
        own.name: "absent" if str in own.parts else 1
        for own in declared(job.options)
        if own.default is MISSING
    }
    for option in declared(job.options):
        is_right = wrong is LAYER and "DataFrame" in option.described_type.split()[:3]
        if is_right or option.name == "crs" or (option.name, type(wrong)) == ("index", dict):
            continue
        with pytest.raises(InputError, match=f"^{option.name}= cannot be") as caught:
            job.load(job.function)(**needed | {option.name: wrong})
        assert "--" not in str(caught.value)


@pytest.mark.parametrize("options", [ReadOptions, Thresholds])
def test_a_wrong_field_is_named_with_its_class(options):
    for option in declared(options):
        with pytest.raises(
            InputError, match=re.escape(f"{options.__name__}({option.name}=) cannot")
        ):
            options(**{option.name: LAYER})


def test_a_layer_is_not_a_choice_of_areas():
    with pytest.raises(InputError) as caught:
        geostrata.run_acoustic("lines.csv", areas=LAYER, ts_per_kg=-35)
    assert str(caught.value) == "areas= cannot be a GeoDataFrame. Choose one of: covered, design."


@pytest.mark.parametrize(
    ("kind", "given", "taken"),
    [
        (int, np.int64(3), 3),
        (int, 3.0, 3),
        (float, 3, 3),
        (Sequence[int], ["2007"], [2007]),
        (bool, np.True_, True),
        (bool, 0, False),
        (str, 438, 438),
        (Sequence[str], "one", ["one"]),
        (Sequence[int], range(2), [0, 1]),
        (Sequence[int], np.array([1, 2]), [1, 2]),
        (Sequence[str], pd.Series(["a"]), ["a"]),
        (Sequence[str], (own for own in "ab"), ["a", "b"]),
        (str | Sequence[str], "ab", "ab"),
        (tuple[float, float], [1, 2.5], (1, 2.5)),
        (Mapping[str, str | Sequence[str]], {"year": [2021]}, {"year": [2021]}),
        (Design, np.str_("zigzag"), "zigzag"),
    ],
)
def test_what_people_pass_for_a_type_is_taken(kind, given, taken):
    assert conform("x", given, kind) == taken


@pytest.mark.parametrize(
    ("kind", "given", "remedy"),
    [
        (int, 2.5, "Give a whole number."),
        (int, True, "Give a whole number."),
        (bool, "no", "Give true or false."),
        (float, "3,500", "Give a number."),
        (Source, 42, "Give a path or a DataFrame."),
        (Distance, [5], "Give text or a number of metres."),
        (tuple[float, float], (1, 2, 3), "Give a list of 2."),
        (Sequence[int], [1, "a"], "Give a list, each item being a whole number."),
    ],
)
def test_what_could_mean_something_else_is_refused(kind, given, remedy):
    with pytest.raises(InputError) as caught:
        conform("x", given, kind)
    assert str(caught.value) == f"x= cannot be {given!r}. {remedy}"


def test_a_distance_from_python_may_be_a_number_of_metres():
    line = ends_table(ladder(1))
    areas = [run_areas(line, spacing=own, land="none").areas for own in (2000, "2km")]
    assert [own["area_km2"].item() for own in areas] == pytest.approx([20, 20])


@pytest.mark.parametrize(
    ("placeholder", "flag", "keyword", "key"),
    [
        ("{@single_transect}", "--single-transect", "single_transect=", "`single_transect`"),
        ("{@land:none}", "--land none", 'land="none"', 'land = "none"'),
        ("{@check:false}", "--no-check", "check=False", "check = false"),
        ("{@events:{n}}", "--event 4", "events=4", "events = 4"),
        (
            "{@reading.columns:fish.age={text}}",
            "--column fish.age={@out}",
            'ReadOptions(columns={"fish.age": "{@out}"})',
            'columns = { "fish.age" = "{@out}" }',
        ),
    ],
)
def test_each_interface_spells_an_option_its_own_way_and_users_text_stays_text(
    placeholder, flag, keyword, key
):
    for spelling, written in ((as_flag, flag), (as_keyword, keyword), (as_key, key)):
        with speaking("en", spelling):
            assert tr(placeholder, n=4, text="{@out}") == written


def test_every_job_documents_each_of_its_keywords():
    for job in EVERY_JOB:
        function = job.load(job.function)
        documented = re.findall(r"(?m)^(\w+) : ", function.__doc__.split("\nReturns\n")[0])
        assert documented == list(inspect.signature(function).parameters)


def test_a_wrong_call_names_the_function():
    with pytest.raises(TypeError, match=r"^run_trawl\(\) missing .*'value'"):
        geostrata.run_trawl("tows.csv")
    with pytest.raises(TypeError, match=r"^covered_areas\(\) got an unexpected .*'spaceing'"):
        geostrata.spatial.covered_areas(LAYER, spaceing=5)

"""What was released stays: functions, arguments, fields, flags, output files and their columns.

``public_names.txt`` is the record. Run this file with GEOSTRATA_RECORD=1 to add new names to it.
A line is never taken out.
"""

import dataclasses
import inspect
import os
from importlib import import_module
from pathlib import Path

import pandas as pd
import pyogrio

import geostrata
from geostrata.io.outputs import read_record
from tests.helpers import boxes, command_flags, commands, ends_table, ladder, lonlat

RECORD = Path(__file__).with_name("public_names.txt")
SUBPACKAGES = [own for own in geostrata.__all__ if inspect.ismodule(getattr(geostrata, own))]
PACKAGES = ["geostrata", *(f"geostrata.{name}" for name in SUBPACKAGES)]


def arguments(name, function):
    for place, own in enumerate(inspect.signature(function).parameters.values(), 1):
        is_positional = own.kind is not own.KEYWORD_ONLY
        need = "needed" if own.default is own.empty else "optional"
        yield f"python {name}({own.name}){f' at {place}' * is_positional}"
        if need == "optional":
            yield f"python {name}({own.name}) optional"


def python_names():
    for package in map(import_module, PACKAGES):
        for short in package.__all__:
            name, value = f"{package.__name__}.{short}", getattr(package, short)
            yield f"python {name}"
            if inspect.isfunction(value):
                yield from arguments(name, value)
            elif dataclasses.is_dataclass(value) and inspect.isclass(value):
                members = {*dir(value), *(field.name for field in dataclasses.fields(value))}
                yield from (f"python {name}.{own}" for own in members if own[0] != "_")


def flags():
    for name in commands():
        yield from (f"command {name} {flag}" for flag in command_flags(name))


def outputs(folder):
    for path in folder.rglob("run.json"):
        record = read_record(path.parent)
        job = f"output {record['command']}"
        yield from (f"{job} run.json {key}" for key in record)
        for name in record["outputs"] if record["command"] != "demo" else ():
            file = path.parent / name
            yield f"{job} {name}"
            if name.endswith(".csv"):
                yield from (f"{job} {name} {own}" for own in pd.read_csv(file, nrows=0))
            elif name.endswith(".parquet"):
                yield from (f"{job} {name} {own}" for own in pd.read_parquet(file))
            elif name.endswith(".gpkg") and record["command"] != "run":
                for layer, _ in pyogrio.list_layers(file):
                    fields = pyogrio.read_info(file, layer=layer)["fields"]
                    yield from (f"{job} {name} {layer}.{own}" for own in fields)


def run_the_jobs_that_the_demo_lacks(out):
    strata, lines = boxes(A=(0, -1, 10, 5)), ends_table(ladder(3), sa=1e-6)
    quick = {"land": "none", "maps": False}
    geostrata.run_areas(lines, strata=strata, out=out / "areas", **quick)
    geostrata.run_check(lines.head(1), strata=strata, out=out / "check", **quick)
    geostrata.run_plan(strata, hours=9, knots=9, seed=1, out=out / "plan", **quick)
    points = pd.DataFrame(lonlat([(1, 1), (5, 2), (9, 4)]).T, columns=["lon", "lat"])
    geostrata.run_locate(points, out=out / "locate", **quick)
    geostrata.run_grid(
        points.assign(kg_km2=[1, 2, 4]),
        value="kg_km2",
        strata=strata,
        at=points,
        method="idw",
        out=out / "grid",
        **quick,
    )
    for name, own in (("old", lines.head(2)), ("new", lines)):
        geostrata.run_acoustic(own, ts_per_kg=-35, check=False, out=out / name, **quick)
    geostrata.run_compare(out / "old", out / "new", out=out / "compare", maps=False)


def is_option_of_a_job(line, promised):
    """A job's new option is declared in one place, and recorded when it is released."""
    if line.startswith("command "):
        return any(own.startswith(line.partition(" --")[0] + " -") for own in promised)
    return line.startswith("python geostrata.run_") and line.partition("(")[0] in promised


def test_no_public_name_is_gone_and_each_new_one_is_recorded(demo, tmp_path):
    run_the_jobs_that_the_demo_lacks(tmp_path)
    now = {*python_names(), *flags(), *outputs(demo[0]), *outputs(tmp_path)}
    promised = set(RECORD.read_text("utf-8").splitlines())
    assert sorted(promised - now) == []
    if os.environ.get("GEOSTRATA_RECORD"):
        RECORD.write_bytes("".join(f"{line}\n" for line in sorted(now)).encode())
    else:
        assert sorted(own for own in now - promised if not is_option_of_a_job(own, promised)) == []


def test_no_released_function_needs_a_new_argument():
    """Old programs would not give it."""
    promised = set(RECORD.read_text("utf-8").splitlines())
    now = set(python_names())
    needed = {own for own in now if "(" in own and f"{own.partition(')')[0]}) optional" not in now}
    assert [own for own in needed - promised if own.partition("(")[0] in promised] == []

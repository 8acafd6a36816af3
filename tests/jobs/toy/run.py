import pandas as pd

from geostrata.io.vocabulary import SCHEMAS
from geostrata.jobs.runner import Outcome, Run, csv_writers, job
from geostrata.language import tr
from geostrata.notes import warn
from tests.jobs.toy.options import ToyOptions
from tests.jobs.toy.report import ToyResult, toy_report


@job(ToyOptions)
def run_toy(options: ToyOptions, run: Run) -> Outcome[ToyResult]:
    """Add up the areas of strata."""
    areas = run.reader.read(options.strata, SCHEMAS["strata"]).frame["area_km2"]
    if options.scale_by != 1:
        warn("scaled", tr("Scaled by {@scale_by:{by}}.", by=options.scale_by))
    water = (areas * options.scale_by).agg(options.statistic)
    result = ToyResult(toy=pd.DataFrame({"water": [water]}))
    return Outcome(
        result=result,
        files=lambda: csv_writers({"toy": result.toy}),
        report=lambda: toy_report(result),
    )

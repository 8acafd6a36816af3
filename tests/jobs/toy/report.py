from dataclasses import dataclass

import pandas as pd

from geostrata.jobs.result import ConsoleTable, Result
from geostrata.report.document import Report
from geostrata.report.parts import Headline, Section


@dataclass(frozen=True, kw_only=True, repr=False)
class ToyResult(Result):
    toy: pd.DataFrame


def summarise_toy(result, options):
    yield ConsoleTable(result.toy, f"Toy {options.statistic}", "toy.csv")


def toy_unit(column, table, record):
    return "toy km²"


def toy_report(result):
    headline = Headline("Toy area", f"{result.toy['water'].item():g} km²")
    return Report(title="Toy", sections=[Section(heading="Toy", headlines=[headline])])

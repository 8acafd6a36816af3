from geostrata.indices.estimate import Tables  # noqa: F401  # FORWARD
from geostrata.indices.estimate import TableStack as Gathered  # noqa: F401  # FORWARD
from geostrata.indices.raising import raise_set_fish as aged_sets  # noqa: F401  # FORWARD
from geostrata.jobs.indices.options import distinct_names as as_list  # noqa: F401  # FORWARD
from geostrata.jobs.indices.options import split_commas as key_headers  # noqa: F401  # FORWARD
from geostrata.jobs.runner import csv_writers  # noqa: F401  # FORWARD


def tables_of(result):  # noqa  # FORWARD
    return result._tables()

"""The jobs of this family."""

from geostrata.jobs.indices.sentinel import SentinelResult, run_sentinel
from geostrata.jobs.indices.trawl import TrawlResult, run_trawl

__all__ = ["SentinelResult", "TrawlResult", "run_sentinel", "run_trawl"]

from .sentinel import sentinel_sites
from .sentinel_series import SentinelIndex, sentinel_index
from .tows import standardise_tows
from .trawl_series import TrawlIndex, trawl_index

__all__ = [
    "SentinelIndex",
    "TrawlIndex",
    "sentinel_index",
    "sentinel_sites",
    "standardise_tows",
    "trawl_index",
]

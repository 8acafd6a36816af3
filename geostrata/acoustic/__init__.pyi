from .estimate import Biomass, estimate_biomass
from .target_strength import FOOTE, ONA, TargetStrength

__all__ = ["FOOTE", "ONA", "Biomass", "TargetStrength", "estimate_biomass"]

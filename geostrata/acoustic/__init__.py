"""Target strength, fish samples and biomass."""

from geostrata.acoustic.target_strength import FOOTE, ONA, TargetStrength

__all__ = ["FOOTE", "ONA", "TargetStrength"]

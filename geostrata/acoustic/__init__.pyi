from .target_strength import FOOTE, ONA, TargetStrength

__all__ = ["FOOTE", "ONA", "TargetStrength"]

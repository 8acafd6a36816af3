from .allocation import Allocation, allocate_samples
from .raising import CatchAtAge, catch_at_age

__all__ = ["Allocation", "CatchAtAge", "allocate_samples", "catch_at_age"]

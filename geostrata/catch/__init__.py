"""Landings, the allocation of samples to them, and the catch at age."""

__all__: list[str] = []

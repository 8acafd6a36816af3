"""Simulated surveys with a known truth, for the demo and for testing the estimators."""

__all__: list[str] = []

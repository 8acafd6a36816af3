"""The statistical catch-at-age model, reference points and projections.

Only ``objective``, ``fitting``, ``estimate``, ``coordinates`` and ``sampling`` need JAX.
"""

__all__: list[str] = []

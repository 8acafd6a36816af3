"""The statistical catch-at-age model, reference points and projections.

Only ``fitting``, ``sampling`` and ``estimate`` need JAX.
"""

__all__: list[str] = []

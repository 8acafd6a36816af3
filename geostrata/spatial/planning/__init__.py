"""From ship time to transects, and a route through them."""

__all__: list[str] = []

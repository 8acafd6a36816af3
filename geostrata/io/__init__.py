"""People's files in, tidy tables out; results written safely."""

__all__: list[str] = []

"""Abundance indices from stratified trawl surveys and from sentinel programmes."""

__all__: list[str] = []

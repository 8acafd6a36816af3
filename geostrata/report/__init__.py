"""The HTML report and the QGIS styles. They know no job."""

__all__: list[str] = []

"""Echosounder exports, streamed: Echoview, ICES, LSSS and echopype."""

__all__: list[str] = []

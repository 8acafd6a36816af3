"""Echosounder exports, streamed: Echoview, ICES, LSSS and echopype."""

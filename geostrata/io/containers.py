"""From a path to the bytes of a table, through gzip and zip, within the size limit."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Literal

from geostrata.errors import InputError, LimitError
from geostrata.language import tr

Format = Literal["text", "workbook", "parquet"]

_DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xls", ".ods", ".parquet"}


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse a path that is absent, a folder, empty or too large."""
    try:
        if path.is_dir():
            raise InputError(tr("{file} is a folder. Give the file inside it.", file=path))
        size = path.stat().st_size
    except (OSError, ValueError):
        raise InputError(
            tr("{file} was not found. Check its name and its folder.", file=path)
        ) from None
    if size == 0 and path.is_file():
        raise InputError(tr("{file} is empty. Save or export it again.", file=path.name))
    check_bytes(path.name, size, max_bytes)


def check_bytes(label: str, size: int, max_bytes: int) -> None:
    """Refuse content that is past the byte limit once unpacked."""
    if size > max_bytes:
        raise LimitError(
            tr(
                "{file} holds more than the limit of {max_bytes:,} bytes once unpacked. If that "
                "is intended, raise the limit with {@reading.max_bytes}.",
                file=label,
                max_bytes=max_bytes,
            )
        )


def check_rows(label: str, n_rows: int, max_rows: int) -> None:
    """Refuse a table that is past the row limit."""
    if n_rows > max_rows:
        raise LimitError(
            tr(
                "{file} has {n_rows:,} rows, more than the limit of {max_rows:,}. If that is "
                "intended, raise the limit with {@reading.max_rows}.",
                file=label,
                n_rows=n_rows,
                max_rows=max_rows,
            )
        )


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Read a whole file as it is stored."""
    check_file(path, max_bytes)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            tr(
                "{file} cannot be read ({error}). Close any program that has it open.",
                file=path,
                error=error.strerror,
            )
        ) from None


def unpack(data: bytes, label: str, max_bytes: int) -> tuple[Format, bytes]:
    """Unpack a file and tell its format from its content, since extensions are often wrong."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data, label, max_bytes)
        elif data.startswith(b"PK") and data[2:4] in (b"\x03\x04", b"\x05\x06"):
            data = _unzip(data, label, max_bytes)
        if data.startswith(b"PK\x03\x04"):
            zip_members(io.BytesIO(data), label, max_bytes)
            return "workbook", data
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(
            tr(
                "{file} is damaged or cut short ({error}). Copy or save it again.",
                file=label,
                error=error,
            )
        ) from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook", data
    return ("parquet" if data.startswith(b"PAR1") else "text"), data


def zip_members(file: Path | io.BytesIO, label: str, max_bytes: int) -> list[str]:
    """List an archive's files, without the ones that macOS adds, and check their total size."""
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
    except _DAMAGED as error:
        raise InputError(
            tr(
                "{file} is damaged or cut short ({error}). Copy or save it again.",
                file=label,
                error=error,
            )
        ) from None
    check_bytes(label, sum(member.file_size for member in members), max_bytes)
    names = [member.filename for member in members if not member.is_dir()]
    return [name for name in names if not PurePosixPath(name).name.startswith(".")]


def _gunzip(data: bytes, label: str, max_bytes: int) -> bytes:
    blocks, size = [], 0
    with gzip.open(io.BytesIO(data)) as stream:
        while block := stream.read(1 << 24):
            size += len(block)
            check_bytes(label, size, max_bytes)
            blocks.append(block)
    return b"".join(blocks)


def _unzip(data: bytes, label: str, max_bytes: int) -> bytes:
    """Take the one table out of an archive. A workbook is itself an archive, and stays whole."""
    names = zip_members(io.BytesIO(data), label, max_bytes)
    if {"[Content_Types].xml", "content.xml"} & set(names):
        return data
    tables = [name for name in names if PurePosixPath(name).suffix.lower() in _TABLE_SUFFIXES]
    if len(tables) != 1:
        raise InputError(
            tr(
                "{file} holds {n} tables, not one. Unzip it and give a file.",
                file=label,
                n=len(tables),
            )
        )
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.read(tables[0])

"""From text in any usual encoding to UTF-8 with plain line ends."""

import codecs
import re

from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.notes import inform

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Excel writes for "CSV", "CSV (Macintosh)" and "CSV (MS-DOS)" in English and French.
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
_EXPECTED = re.compile("[àâçéèêëîïôùûüœÉÎ°²’–—\u00a0]")


def to_utf8(data: bytes, label: str, encoding: str | None = None) -> bytes:
    """Recode a text file, and end each of its lines with one line feed.

    >>> to_utf8(b"ann\\xe9e\\r\\n2021\\r\\n", "a.csv").decode()
    'année\\n2021\\n'
    """
    encoding = _wide_encoding(data) or encoding
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(
                tr(
                    "{file} is not valid {encoding} text. Save it again, or name its "
                    "{@reading.encoding}.",
                    file=label,
                    encoding=encoding,
                )
            ) from None
    elif not data.isascii():
        data = _recode_narrow(data, label)
    if codecs.BOM_UTF8[:1] in data:  # files joined end to end keep a mark each
        data = data.replace(codecs.BOM_UTF8, b"")
    if data.endswith((b"\x1a", b"\x00")):
        data = data.rstrip(b"\x1a\x00")
    if b"\x00" in data:
        raise InputError(
            tr(
                "{file} is not a table: it holds binary data. Give a CSV, Excel or Parquet file.",
                file=label,
            )
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > 0.4 * len(head) and 0 not in head[low::2]:
            return encoding
    return None


def _recode_narrow(data: bytes, label: str) -> bytes:
    """Keep what is valid UTF-8, and read the other lines in the code page that spells best.

    General detectors know a hundred encodings, and a table's two or three accents cannot tell
    those apart. Three candidates and the French alphabet can.
    """
    if _is_utf8(data):
        return data
    lines = data.splitlines(keepends=True)
    other = [index for index, line in enumerate(lines) if not _is_utf8(line)]
    accents = b"".join(lines[index] for index in other).translate(None, bytes(range(128)))
    page = max(_CODE_PAGES, key=lambda name: len(_EXPECTED.findall(accents.decode(name, "ignore"))))
    inform(
        "encoding",
        tr(
            "{file}: read as {page} text. If accents look wrong, use {@reading.encoding}.",
            file=label,
            page=page,
        ),
    )
    for index in other:
        lines[index] = lines[index].decode(page, "replace").encode()
    return b"".join(lines)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True

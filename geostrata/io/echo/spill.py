"""Bring together rows that lie far apart in a stream, through temporary files."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa

from geostrata.errors import OutputError
from geostrata.language import tr

ROWS_AT_ONCE = 400_000
_FAN = 32
_DEEPEST = 8


def regroup(tables: Iterable[pa.Table], depth: int = 0) -> Iterator[pa.Table]:
    """Give tables of bounded size, with all the rows of each value of ``key`` in one of them."""
    tables, held, n_rows = iter(tables), [], 0
    for table in tables:
        held.append(table)
        if (n_rows := n_rows + len(table)) > ROWS_AT_ONCE and depth < _DEEPEST:
            break
    else:
        yield from [pa.concat_tables(held)] if n_rows else []
        return
    with tempfile.TemporaryDirectory(prefix="geostrata-", ignore_cleanup_errors=True) as folder:
        paths = [str(Path(folder) / f"{bucket}.arrow") for bucket in range(_FAN)]
        with ExitStack() as stack:
            writers = [stack.enter_context(pa.ipc.new_stream(p, held[0].schema)) for p in paths]
            while held:
                _deal(held.pop(), writers, depth)
            for table in tables:
                _deal(table, writers, depth)
        for path in paths:
            with pa.OSFile(path) as file:
                batches = pa.ipc.open_stream(file)
                yield from regroup((pa.Table.from_batches([b]) for b in batches), depth + 1)


def _deal(table: pa.Table, writers: list[pa.RecordBatchStreamWriter], depth: int) -> None:
    bucket = (table["key"].to_numpy() // _FAN**depth % _FAN).astype(np.uint8)
    table = table.take(np.argsort(bucket, kind="stable"))
    sizes = np.bincount(bucket, minlength=_FAN)
    try:
        for writer, end, size in zip(writers, np.cumsum(sizes), sizes, strict=True):
            writer.write_table(table.slice(end - size, size))
    except OSError as error:
        raise OutputError(
            tr(
                "Temporary files could not be written to {folder} ({error}). Free some space.",
                folder=tempfile.gettempdir(),
                error=error.strerror,
            )
        ) from None

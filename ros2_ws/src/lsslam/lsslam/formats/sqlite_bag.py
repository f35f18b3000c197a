"""rosbag2's SQLite container. The user's files are never written to."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from lsslam import limits
from lsslam.errors import InputError
from lsslam.formats.bag_records import Damage, Record, Wanted, channel, check_size

MAGIC = b"SQLite format 3\0"


def sqlite_records(path: Path, wanted: Wanted, damage: Damage) -> Iterator[tuple[Record, float]]:
    with ExitStack() as stack:
        log = path.with_name(path.name + "-wal")
        if log.is_file() and log.stat().st_size:
            # A recorder that died left its last messages in the log, and replaying that changes the files.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            shutil.copyfile(log, folder / log.name)
            address, is_whole = Path(shutil.copyfile(path, folder / path.name)).as_uri(), True
        else:
            address, is_whole = f"{path.resolve().as_uri()}?mode=ro&immutable=1", _is_whole(path)
        if not is_whole:
            damage("pages are missing at its end")
        try:
            database = stack.enter_context(closing(sqlite3.connect(address, uri=True, check_same_thread=False)))
            yield from _query(database, wanted, is_whole)
        except (sqlite3.Error, UnicodeDecodeError) as error:
            damage(str(error))


def _is_whole(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(32)
    page_bytes = int.from_bytes(header[16:18], "big")
    return path.stat().st_size >= (65536 if page_bytes == 1 else page_bytes) * int.from_bytes(header[28:32], "big")


def _query(database: sqlite3.Connection, wanted: Wanted, is_whole: bool) -> Iterator[tuple[Record, float]]:
    # With this, SQLite opens a file that is shorter than its header says.
    database.execute("PRAGMA writable_schema = ON")
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
    if not tables >= {"topics", "messages"}:
        raise InputError("this SQLite file has no tables of topics and messages. Give a ROS 2 bag.")
    topics = database.execute("SELECT rowid, name, type, serialization_format FROM topics")
    channels = {number: channel(*map(str, names)) for number, *names in topics}
    numbers = ",".join(str(int(number)) for number, source in channels.items() if wanted(source))
    last_row = (database.execute("SELECT max(rowid) FROM messages").fetchone()[0] if is_whole else None) or 0
    rows = database.execute(
        "SELECT rowid, topic_id, timestamp, length(data), CASE WHEN length(data) <= ? THEN data END FROM messages "
        f"WHERE topic_id IN ({numbers}) ORDER BY {'timestamp, rowid' if is_whole else 'rowid'}",
        (limits.RECORD_BYTES,),
    )
    for row, number, nanoseconds, size, data in rows:
        check_size(size or 0)
        if isinstance(data, bytes) and isinstance(nanoseconds, int) and number in channels:
            yield Record(nanoseconds, channels[number], data), row / last_row if last_row else 0.0

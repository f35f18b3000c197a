"""Opening input files, compressed or not, with every failure worded for the user."""

import io
import re
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from lsslam import limits
from lsslam.errors import InputError

BLOCK_BYTES = 1 << 16
_JOINED_BYTES = 8 * BLOCK_BYTES
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAGICS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "xz", ZSTD_MAGIC: "zstd"}
MAGIC_BYTES = 6
_POINTER = re.compile(rb"(\xef\xbb\xbf)?version \S*git-lfs")
_POINTER_BYTES = 1024


class CutShort(InputError):
    """The rest of a file is missing or damaged. What was read before it is whole."""


def open_binary(path: Path) -> BinaryIO:
    try:
        mode, size = (status := path.stat()).st_mode, status.st_size
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
            raise InputError(f"{path}: this is {kind}. Give the path of a regular file.")
        if size < _POINTER_BYTES:
            refuse_pointer(path, path.read_bytes())
        return path.open("rb")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None


def refuse_pointer(path: Path, start: bytes) -> None:
    if _POINTER.match(start):
        raise InputError(
            f"{path}: this is a Git LFS pointer, not the file itself. Run `git lfs pull` in its repository, or "
            "download the file from the repository's page."
        )


def compression_of(start: bytes) -> str | None:
    return next((name for magic, name in _MAGICS.items() if start.startswith(magic)), None)


def decompressing(source: BinaryIO, method: str) -> Any:
    """A file object with `read1` that decompresses `source` as it is read."""
    if method == "gzip":
        import gzip

        return gzip.GzipFile(fileobj=source)
    if method == "bz2":
        import bz2

        return bz2.BZ2File(source)
    if method == "xz":
        import lzma

        return lzma.LZMAFile(source)
    if method == "lz4":
        import lz4.frame

        return lz4.frame.LZ4FrameFile(source)
    if method == "zstd":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd

        return zstd.ZstdFile(source)
    raise CutShort(f"the compression {method!r} is unknown")


def check_expansion(path: Path, produced: int, consumed: int) -> None:
    if produced > limits.EXPANSION_ALLOWANCE + limits.EXPANSION_RATIO * consumed:
        raise InputError(
            f"{path}: its decompressed size is over the limit of {limits.EXPANSION_RATIO} times the "
            "compressed size. If it is sound, decompress it yourself and give the result."
        )


class Blocks:
    """A file's bytes block by block, decompressed if its first bytes say so."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.progress = 0.0

    def __iter__(self) -> Iterator[bytes]:
        """Raises CutShort where the data stops early or is damaged."""
        with open_binary(self.path) as file:
            size = file.seek(0, io.SEEK_END)
            file.seek(0)
            method = compression_of(file.read(MAGIC_BYTES))
            file.seek(0)
            stream = self._opened(file, method)
            produced = 0
            for block in self._joined(stream):
                produced += len(block)
                consumed = file.tell()
                check_expansion(self.path, produced, consumed)
                self.progress = min(consumed / max(size, 1), 1.0)
                yield block

    def _opened(self, file: BinaryIO, method: str | None) -> Any:
        try:
            return decompressing(file, method) if method else file
        except ImportError as error:
            raise InputError(f"{self.path}: reading {method} needs {error.name}. Run `pip install rosbags`.") from None

    def _joined(self, stream: Any) -> Iterator[bytes]:
        """Small reads lose the least before a damaged place, and large blocks cost their reader the least."""
        pieces: list[bytes] = []
        size, fault = 0, None
        try:
            while piece := stream.read1(BLOCK_BYTES):
                pieces.append(piece)
                if (size := size + len(piece)) >= _JOINED_BYTES:
                    yield b"".join(pieces)
                    pieces, size = [], 0
        except Exception as error:  # Each decompressor has exceptions of its own.
            fault = error
        if pieces:
            yield b"".join(pieces)
        if fault:
            raise CutShort(f"{self.path}: it is cut short or damaged ({fault}). Copy the file again.") from fault

"""The one place that decodes text files: compression, byte-order marks, UTF-16, line endings and long lines."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lsslam import limits
from lsslam.errors import InputError
from lsslam.io.streams import Blocks, CutShort

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TextFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._blocks = Blocks(path)

    @property
    def progress(self) -> float:
        return self._blocks.progress

    def lines(self) -> Iterator[tuple[int, str]]:
        """The number and text of each line that is not empty. Raises CutShort after the last whole one."""
        for first, text in self.stretches():
            yield from [(number, line) for number, line in enumerate(text.decode().split("\n"), first) if line]

    def stretches(self) -> Iterator[tuple[int, bytes]]:
        """Many whole lines at a time, in UTF-8, with the number of the first. Raises as `lines` does."""
        count, rest = 0, b""
        for text in self._cleaned():
            text, zero, _ = text.partition(b"\0")
            whole, newline, rest = (rest + text).rpartition(b"\n")
            if _is_too_long(rest) or _is_too_long(whole[: whole.find(b"\n")] if b"\n" in whole else whole):
                raise InputError(
                    f"{self.path}, line {count + 1}: longer than the limit of {limits.LINE_CHARACTERS:,} characters. "
                    "Check that this is the right file, and that it has kept its line breaks."
                )
            if newline:
                if not whole.isspace():
                    yield count + 1, whole
                count += _count_lines(whole)
            if zero:
                raise CutShort(f"{self.path}, line {count + 1}: binary data where text should be. Check the file.")
        if rest:
            yield count + 1, rest

    def _cleaned(self) -> Iterator[bytes]:
        """As UTF-8 with plain line feeds, which most blocks are already."""
        decoder, encoding = None, ""
        for block in self._blocks:
            if decoder is None:
                characters = codecs.getincrementaldecoder(encoding := _encoding(block))(errors="replace")
                decoder = io.IncrementalNewlineDecoder(characters, translate=True)
            is_clean = encoding == "utf-8" and decoder.getstate() == (b"", 0) and block.isascii() and b"\r" not in block
            yield block if is_clean else decoder.decode(block).replace("\ufeff", "").encode()
        if decoder is not None:
            yield decoder.decode(b"", final=True).encode()


def _is_too_long(line: bytes) -> bool:
    return len(line) > limits.LINE_CHARACTERS and len(line.decode()) > limits.LINE_CHARACTERS


def _count_lines(text: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n"))) + 1


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:16:2], start[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8"


def read_fields(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that has any. A comment runs from `#` to the line's end."""
    for number, line in TextFile(path).lines():
        if fields := line.partition("#")[0].split():
            yield number, fields


def read_yaml(path: Path) -> Any:
    """The document in a YAML file, in which tabs count as spaces. None if there is none."""
    return _parsed_yaml(path, as_nodes=False)[0]


def read_yaml_nodes(path: Path) -> tuple[Any, Callable[[Any], int]]:
    """The same as PyYAML's tree of nodes, and a function that gives a node's line in the file."""
    root, numbers = _parsed_yaml(path, as_nodes=True)
    return root, lambda node: numbers[min(node.start_mark.line, len(numbers) - 1)]


def _parsed_yaml(path: Path, as_nodes: bool) -> tuple[Any, list[int]]:
    import yaml

    numbers: list[int] = []
    lines: list[str] = []
    size, indent = 0, ""
    for number, line in TextFile(path).lines():
        size += len(line) + 1
        if size > limits.YAML_CHARACTERS:
            raise InputError(f"{path}: longer than the limit of {limits.YAML_CHARACTERS:,} characters. Check the path.")
        content = line.lstrip(" \t")
        if content and not content.startswith("#"):
            before, indent = indent, line.removesuffix(content)
            if not (indent.startswith(before) or before.startswith(indent)):
                raise InputError(f"{path}, line {number}: indented with both tabs and spaces. Use spaces only.")
        numbers.append(number)
        lines.append(line)

    class Loader(yaml.SafeLoader):
        """launch_ros tags the lists in its parameter files as tuples."""

    Loader.add_constructor("tag:yaml.org,2002:python/tuple", Loader.construct_sequence)  # type: ignore[type-var]
    try:
        return (yaml.compose if as_nodes else yaml.load)("\n".join(map(_without_tabs, lines)), Loader), numbers
    except yaml.MarkedYAMLError as error:
        at, begun = (
            mark and numbers[min(mark.line, len(numbers) - 1)] for mark in (error.problem_mark, error.context_mark)
        )
        where = f", line {at}" if at else ""
        opener = f", or close the bracket of line {begun}" if begun != at and "flow" in str(error.context) else ""
        raise InputError(f"{path}{where}: not valid YAML ({error.problem}). Mend that line{opener}.") from None
    except (yaml.YAMLError, RecursionError, ValueError, KeyError, AttributeError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: not valid YAML ({cause}). Check that this is the right file.") from None


def _without_tabs(line: str) -> str:
    line = re.sub("^\t+", lambda match: "  " * len(match[0]), line)  # as wide as the dash of a list with its space
    return re.sub(r"""("[^"]*"|'[^']*')|\t""", lambda match: match[1] or " ", line)

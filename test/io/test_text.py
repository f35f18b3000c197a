import gzip
import os
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsslam.errors import InputError
from lsslam.io.streams import Blocks
from lsslam.io.text import TextFile, read_fields, read_yaml
from support.files.text_forms import TEXT_FORMS


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_every_form_gives_the_same_words_across_block_borders(tmp_path, form):
    lines = [["ROW", str(number), "é" * (number % 7 + 1)] for number in range(30_000)]
    (tmp_path / "a").write_bytes(TEXT_FORMS[form]("".join(" ".join(line) + " # note\n" for line in lines)))
    assert [fields for _, fields in read_fields(tmp_path / "a")] == lines


@pytest.mark.parametrize(("before", "after"), [(b"\r", b"\n"), (b"\r", b""), (b"\xc3", b"\xa9\n"), (b"\xc3", b"\n")])
def test_what_one_block_leaves_open_is_closed_in_a_plain_one(tmp_path, before, after):
    (tmp_path / "a").write_bytes(b"a" * 2**22)
    size = len(next(iter(Blocks(tmp_path / "a"))))
    content = before.rjust(size, b"a") + after + b"b\nc\n"
    (tmp_path / "a").write_bytes(content)
    assert list(TextFile(tmp_path / "a").lines()) == list(enumerate(content.decode(errors="replace").splitlines(), 1))


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_every_form_gives_the_same_yaml(tmp_path, form):
    (tmp_path / "a").write_bytes(TEXT_FORMS[form]("node:\n  list: [1, 2]\n  more:\n    name: b # note\nlast: 2\n"))
    assert read_yaml(tmp_path / "a") == {"node": {"list": [1, 2], "more": {"name": "b"}}, "last": 2}


def test_line_numbers_count_blank_lines_and_comments(tmp_path):
    (tmp_path / "a").write_bytes(b"\r\n# note\r\na\r\n\r\nb")
    assert list(read_fields(tmp_path / "a")) == [(3, ["a"]), (5, ["b"])]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a:\n  b: 1\n\n\tc: 2\n", "line 4: indented with both"),
        ("a:\n  b: 1\n# note\n\tc: 2\n", "line 4: indented with both"),
        ("\n\na: b: c\n", "line 3: not valid YAML"),
        ("a: !!python/object/apply:os.getcwd []", "line 1: not valid YAML"),
        ("[" * 5000, "not valid YAML"),
    ],
    ids=["tabs", "tabs_after_a_comment", "syntax", "python_tag", "depth"],
)
def test_doubtful_yaml_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_yaml(tmp_path / "a")


def test_what_is_no_whole_text_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "binary").write_bytes(b"one line\n\x89PNG\0\0")
    (tmp_path / "cut").write_bytes(gzip.compress(b"a b c\n" * 100)[:-9])
    for name, cause in {
        "absent": "no such file",
        "": "folder",
        "pipe": "pipe",
        "binary": "line 2",
        "cut": "cut short",
    }.items():
        with pytest.raises(InputError, match=cause):
            list(read_fields(tmp_path / name))


PIECES = [
    b"\xff\xfe",
    b"\xfe\xff",
    b"\x1f\x8b",
    b"BZh",
    b"\0",
    b"\n",
    b"a: ",
    b"- ",
    b"!!int ",
    b"&a ",
    b"*a",
    b"\t",
    b"2001-13-45",
]


@given(st.lists(st.one_of(st.sampled_from(PIECES), st.binary(max_size=3)), max_size=12))
def test_any_bytes_are_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any_bytes"
    path.write_bytes(b"".join(pieces))
    with suppress(InputError):
        assert all(fields for _, fields in read_fields(path))
        read_yaml(path)

"""Delimited text: its encoding, its separator and its quotation marks."""

import csv
import io

import pytest

from jaxinv import InputError
from jaxinv.base._inputs import TooLargeError
from jaxinv.files.formats import _cells, _text
from jaxinv.files.formats._encodings import _is_western, guess_encoding
from jaxinv.files.formats._text import from_text
from jaxinv.files.formats._unclear import UnclearError
from tests.files.builders import grid_of


@pytest.mark.parametrize(
    ("word", "is_western"),
    [
        ("crème", True),
        ("smørås", True),
        ("añejoè", False),
        ("åãb", True),
        ("éé", False),
        ("aééééb", False),
    ],
)
def test_a_western_word_has_a_few_accents_of_one_language(word, is_western):
    assert _is_western(word.encode("cp1252")) is is_western


@pytest.mark.parametrize(
    ("content", "found"),
    [
        ("a,b\n".encode("utf-16-le"), ("utf-16-le", True)),
        ("a,b\n".encode("utf-16-be"), ("utf-16-be", True)),
        ("чай,abc".encode("utf-16-le"), ("utf-16-le", True)),
        ("чай,abc".encode("utf-16-be"), ("utf-16-be", True)),
        ("чай,ab".encode("utf-16-le"), ("utf-8", True)),
        (b"a\0bc", ("utf-8", True)),
        (b"a" * 4096 + b"\0" * 4096, ("utf-8", True)),
        ("thé".encode("cp1252"), ("cp1252", False)),
        (b"a,b\n" * 60 + "thé".encode("cp1252"), ("cp1252", False)),
        ("молоко,хлеб белый".encode("cp1251"), ("cp1251", False)),
    ],
    ids=range(10),
)
def test_the_encoding_is_told_from_the_bytes(content, found):
    assert guess_encoding(content) == found


def test_a_stray_byte_among_over_twice_as_many_good_letters_is_named():
    with pytest.raises(InputError, match="a stray byte in line 3"):
        guess_encoding("\néé\né".encode() + b"\xff")
    with pytest.raises(UnclearError, match="code page is unclear"):
        guess_encoding("\néé\n".encode() + b"\xff")


def test_a_few_bytes_do_not_tell_a_code_page():
    with pytest.raises(UnclearError, match=r"'żółwa{26}' in cp1250"):
        guess_encoding(("żółw" + "a" * 40).encode("cp1250"))
    with pytest.raises(UnclearError, match="'牛奶面包' in gbk"):
        guess_encoding("牛奶面包".encode("gbk"))


def test_thirty_bytes_do():
    names = "商品名称,牛奶面包,苹果香蕉,鸡蛋大米,销售数量,日期时间"
    assert names.encode("gbk").decode(guess_encoding(names.encode("gbk"))[0]) == names


def test_the_word_shown_starts_before_its_first_odd_letter():
    with pytest.raises(UnclearError, match="'kawałek' in cp1250"):
        guess_encoding(("a,b\n" * 60 + "kawałek").encode("cp1250"))
    with pytest.raises(UnclearError, match="'kawałek' in cp1250"):
        guess_encoding("kawałek".encode("cp1250"))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("a;b,c\nd;e,f,g", [["a", "b,c"], ["d", "e,f,g"]]),
        ("a;b,c,d\ne;f,g,h\ni,j\n", [["a;b", "c", "d"], ["e;f", "g", "h"], ["i", "j", ""]]),
        ('a, "b,c"', [["a", "b,c"]]),
        ("sep= \na  b", [["a", "", "b"]]),
        ("sep=:\na:b,c", [["a", "b,c"]]),
        ("\ufeffa\0\0", [["a"]]),
        ('a,b\n"two\nlines",3', [["a", "b"], ["two\nlines", "3"]]),
        ('a,b\n"one,\ntwo",3', [["a", "b"], ["one,\ntwo", "3"]]),
        ('a,b\nc,"1\n2"', [["a", "b"], ["c", "1\n2"]]),
        ('a,b\nc,"d', [["a", "b"], ["c", "d"]]),
        ('a,b\nc,"d,e,f\n"\ng,h', [["a", "b"], ["c", "d,e,f"], ["g", "h"]]),
        ('a,b\n"d,e,f\n",h', [["a", "b"], ["d,e,f", "h"]]),
        ('a,b\nc,"d,e,f\ng"', [["a", "b"], ["c", "d,e,f\ng"]]),
        ('a\n"1\n2"', [["a"], ["1\n2"]]),
    ],
)
def test_text_is_split_into_cells(text, rows):
    assert grid_of(from_text(text.encode(), None)) == rows


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b'a,b\n"c,3\nd",4\ne,5', None, "row 2 has a quotation mark"),
        (b'a,b\nc,"d,e,f', None, "row 2 has a quotation mark"),
        (b'"a",b\nc,d\n"' + b"e" * 200_000, None, "row 3 has a quotation mark"),
        (b'a\n"' + b"e" * 200_000 + b'"', None, "row 1 has a quotation mark"),
        (b"th\xe9", "utf-8", "it is not utf-8 text"),
        (b"abc", "utf-16", "it is not utf-16 text"),
    ],
    ids=range(6),
)
def test_text_that_cannot_be_split(content, encoding, message):
    with pytest.raises(InputError, match=message):
        from_text(content, encoding)


def test_a_line_ends_outside_quotation_marks():
    content = b'"a\nb""\nc"\nd\n"e\n'
    assert [_text._line_end(content, near) for near in (0, 5, 10, 12)] == [10, 10, 12, 15]
    assert _text._line_end(b'"a"\nb\n', 0) == 4


def rows(width, count=12):
    return "".join(
        ",".join(f"{row}-{at % 7}" for at in range(width)) + "\n" for row in range(count)
    )


@pytest.mark.parametrize(
    ("text", "is_quick"),
    [
        (rows(3), True),
        (rows(60), True),
        ("title\n" + rows(3) + "note\n", True),
        (rows(3) + '"a\nb",c,d\n' + rows(3), True),
        (rows(3) + 'a, "b,c",d\n' + rows(3), False),
        (rows(3) + "a,b\n" + rows(3), False),
        (rows(3) + "a,b,c,d\n", False),
        (rows(3, 2), False),
    ],
    ids=range(8),
)
def test_the_middle_of_a_large_file_is_split_quickly_to_the_same_cells(monkeypatch, text, is_quick):
    monkeypatch.setattr(_text, "_ENDS", 20)
    numbering = _cells.CellCodes()
    codes = _text._split_quickly(text.encode(), ",", numbering)
    assert (codes is not None) is is_quick
    if is_quick:
        found = [[numbering.values[code] for code in row if code] for row in codes]
        assert found == list(csv.reader(io.StringIO(text)))


def test_a_large_file_keeps_to_the_limit_on_cells(monkeypatch):
    monkeypatch.setattr(_text, "_ENDS", 20)
    monkeypatch.setattr(_cells, "MAX_CELLS", 35)
    with pytest.raises(TooLargeError):
        _text._split_quickly(rows(3).encode(), ",", _cells.CellCodes())


def test_an_odd_word_is_found_after_a_million_plain_bytes():
    with pytest.raises(UnclearError, match="'kawałek' in cp1250"):
        guess_encoding(b"a,b\n" * 260_000 + "kawałek".encode("cp1250"))

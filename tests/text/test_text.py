import gzip

import pytest

from f2bp.errors import InputError
from f2bp.text.decoding import parse_number, read_text

TEXT = "# Lut\xe9tia\nunits km\n1.5 2 3\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    "utf-8 utf-8-sig cp1252 utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be".split(),  # noqa: SIM905
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, newline, pack):
    path = tmp_path / "file"
    path.write_bytes(pack(TEXT.replace("\n", newline).encode(encoding)))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
        (bytes(range(256)), "binary"),
        (b"1 2 3\n" * 20 + bytes(8), "binary or damaged"),
        (TEXT.encode("utf-16")[:-1], "damaged utf-16"),
        (gzip.compress(TEXT.encode())[:-9], "cut short"),
        (b"PK\x03\x04", "archive"),
        (b"1" * 1001, "limit of 1,000 bytes"),
        (gzip.compress(b"1" * 1001), "once unpacked"),
        (gzip.compress(b"1" * 600) * 2, "once unpacked"),
    ],
    ids=range(9),
)
def test_refusals_name_the_file_and_the_cause(tmp_path, data, message):
    path = tmp_path / "given"
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"given: .*{message}"):
        read_text(path, limit=1000)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize(
    ("word", "number"),
    [("1.0D+03", 1000), ("\N{MINUS SIGN}2.5e\N{MINUS SIGN}1", -0.25), ("+.5", 0.5), ("7.", 7)],
)
def test_numbers_as_people_write_them(word, number):
    assert parse_number(word) == number


@pytest.mark.parametrize("word", ["1_0", "nan", "inf", "1e999", "1,5", "", "0x10", "1d", "\u0661"])
def test_other_words_are_no_numbers(word):
    with pytest.raises(ValueError, match="not a finite number"):
        parse_number(word)

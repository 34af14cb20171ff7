import pytest

from lpmdp.errors import InputError
from lpmdp.io.text import decode

TEXT = 'name = "Süd, 5 €"\n'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(encoding, mark):
    assert decode((mark + TEXT).encode(encoding), "a.toml") == TEXT


def test_western_bytes_alone_or_among_utf8():
    assert decode(TEXT.encode("cp1252"), "a.toml") == TEXT
    assert decode(TEXT.encode() + TEXT.encode("cp1252"), "a.toml") == 2 * TEXT


def test_a_given_encoding_is_used_unless_the_file_is_marked():
    assert decode("Нагрузка".encode("cp1251"), "a.csv", "cp1251") == "Нагрузка"
    assert decode(TEXT.encode("utf-16"), "a.csv", "cp1251") == TEXT


@pytest.mark.parametrize("encoding", ["klingon", "base64", "utf-8", "a\0"])
def test_a_wrong_encoding_is_refused(encoding):
    with pytest.raises(InputError, match=r"a\.csv"):
        decode(TEXT.encode("cp1252"), "a.csv", encoding)

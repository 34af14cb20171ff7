import pytest

from lpmdp.errors import InputError
from lpmdp.io.text import decode

TEXT = 'name = "Süd, 5 €"\n'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(encoding, mark):
    assert decode((mark + TEXT).encode(encoding), "a.toml") == TEXT


@pytest.mark.parametrize("name", ["Süd", "Tromsø", "España", "Genève", "£/MWh", "Île \u2013 5 €"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_one_accent_among_many_digits(name, encoding):
    digits = "2021-01-01 00:00;1000,5\n" * 10_000
    for text in (f"time;{name}\n{digits}", f"{digits}{name}\n"):
        assert decode(text.encode(encoding), "a.csv") == text


def test_a_given_encoding_is_used():
    assert decode("Нагрузка".encode("cp1251"), "a.csv", "cp1251") == "Нагрузка"


def test_a_wrong_encoding_is_refused():
    with pytest.raises(InputError, match=r"a\.csv.*--encoding"):
        decode(TEXT.encode("cp1252"), "a.csv", "utf-8")

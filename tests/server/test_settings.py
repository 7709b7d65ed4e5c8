import pytest

from app.errors import InvalidInputError
from app.settings import read_settings


def test_an_empty_variable_is_not_a_setting(monkeypatch):
    monkeypatch.setenv("LOOKOUT_DATABASE_URL", "")
    monkeypatch.setenv("LOOKOUT_BASE_URL", "https://lookout.example.org/")
    settings = read_settings()
    assert (settings.database_url, settings.base_url) == (None, "https://lookout.example.org")


@pytest.mark.parametrize(
    "url",
    ["lookout.example.org", "ftp://example.org", "https://example.org/lookout", "https://example.org:x"],
)
def test_a_bad_base_url_is_named(monkeypatch, url):
    monkeypatch.setenv("LOOKOUT_BASE_URL", url)
    with pytest.raises(InvalidInputError, match="LOOKOUT_BASE_URL"):
        read_settings()

"""What the operator sets in the environment."""

from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="LOOKOUT_", env_ignore_empty=True, frozen=True)

    # A Postgres server to use in place of the embedded one.
    database_url: SecretStr | None = None
    # Where users reach the server, for links and for secure cookies behind a proxy.
    base_url: str | None = None

    @field_validator("base_url")
    @classmethod
    def _is_an_origin(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = urlsplit(url)
        has_more = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme not in ("http", "https") or not parts.hostname or has_more:
            raise ValueError("must look like https://lookout.example.org, with no path")
        return f"{parts.scheme}://{parts.netloc}"

"""Reading the settings."""

from pydantic import ValidationError

from app.errors import InvalidInputError
from app.settings import Settings


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        raise InvalidInputError(f"LOOKOUT_{str(first['loc'][0]).upper()}: {reason}.") from None

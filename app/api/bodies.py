"""What the API's request bodies share."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from app.access.text import LONGEST_LINE, LONGEST_REASON, MAX_PROSE_LENGTH
from app.access.trial import SLUG
from app.trials.trials import LONGEST_TITLE


class RequestBody(BaseModel):
    model_config = ConfigDict(extra="forbid")


def of_length(longest: int) -> Any:
    return Field(json_schema_extra={"minLength": 1, "maxLength": longest})


# These only describe. The use cases do the checking, since the pages need the same checks and words.
Slug = Annotated[str, Field(json_schema_extra={"pattern": f"^{SLUG.pattern}$"})]
Title = Annotated[str, of_length(LONGEST_TITLE)]
Line = Annotated[str, of_length(LONGEST_LINE)]
Reason = Annotated[str, of_length(LONGEST_REASON)]
Prose = Annotated[str, of_length(MAX_PROSE_LENGTH)]

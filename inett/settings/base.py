"""What all settings share."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """Frozen, with no unknown keys. A field's docstring is its entry in the schema and the config reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


def _plain(name: str) -> str:
    if not re.fullmatch(r"[^\W_][\w-]*", name):
        raise ValueError(f"the name {name!r} becomes a file name: use letters and digits, and then also - and _")
    return name


Name = Annotated[str, Field(coerce_numbers_to_str=True), AfterValidator(_plain)]

"""What every table of the config shares: it is frozen, and it refuses keys that it lacks."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """One table of the config. A field's alias is its key; its name carries the SI unit."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def known_keys(cls) -> dict[str, Any]:
        """Return the type of each key that the file may hold."""
        return {field.alias or name: field.annotation for name, field in cls.model_fields.items()}

"""What every result has: notices, and a summary for a prompt or a notebook."""

from html import escape
from typing import TYPE_CHECKING

from scm_lab.errors import Notice, as_notice


class Result:
    """Base of the results. Declare one as `@dataclass(frozen=True, repr=False)`."""

    if TYPE_CHECKING:

        @property
        def warnings(self) -> tuple[str, ...]: ...

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings, each with its `code` and `text`."""
        return tuple(map(as_notice, self.warnings))

    def _summary(self) -> dict[str, str]:
        """Return the few things that a person asks first, by their names."""
        raise NotImplementedError

    def _rows(self) -> dict[str, str]:
        label = {"data": "simulated"} if getattr(self, "simulated", False) else {}
        return self._summary() | label

    def __repr__(self) -> str:
        rows = self._rows() | ({"warnings": str(len(self.warnings))} if self.warnings else {})
        listed = "; ".join(f"{name}: {value}" for name, value in rows.items())
        return f"<{type(self).__name__} {listed}>"

    def _repr_html_(self) -> str:
        rows = [*self._rows().items(), *(("warning", text) for text in self.warnings)]
        cells = "".join(
            f'<tr><th>{escape(name)}</th><td style="text-align:left">{escape(value)}</td></tr>'
            for name, value in rows
        )
        return f"<table><caption>{type(self).__name__}</caption>{cells}</table>"

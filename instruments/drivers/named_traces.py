"""What the PNA and the Rohde & Schwarz drivers share: traces with names."""

from collections.abc import Sequence
from typing import ClassVar

from scm_lab.instruments.scpi import ScpiVna, ports_in, trace_name
from scm_lab.instruments.settings import Panel
from scm_lab.instruments.transport.replies import parse_list, parse_string


class NamedTraceVna(ScpiVna):
    """Keeps traces of its own, since the user's may carry smoothing, gating or trace maths."""

    has_text_data = True
    catalogue_query: ClassVar[str]
    """Lists each trace's name and parameter in turn."""
    define_command: ClassVar[str]

    def define_traces(self, parameters: Sequence[str]) -> None:
        defined = [name.lower() for name in self._traces()]
        for parameter in parameters:
            if trace_name(parameter).lower() not in defined:
                self.link.write(f"{self.define_command} '{trace_name(parameter)}','{parameter}'")

    def select_trace(self, parameter: str) -> None:
        """Make the driver's trace of a parameter the one that CALCulate commands are about."""
        self.link.write(f"CALC1:PAR:SEL '{trace_name(parameter)}'")

    def read_panel(self) -> Panel:
        panel = super().read_panel()
        shown = [text for name, text in self._traces().items() if not _is_ours(name)]
        selected = parse_string(self.scpi.try_text("CALC1:PAR:SEL?") or "''")
        plain = selected.isascii() and selected.isprintable() and "'" not in selected
        select = [f"CALC1:PAR:SEL '{selected}'"] * bool(plain and selected)
        commands = (*([] if _is_ours(selected) else select), *panel.commands)
        return Panel(panel.continuous, ports_in(shown), commands)

    def write_panel(self, panel: Panel) -> None:
        names = self._traces()
        if not all(map(_is_ours, names)):  # A channel cannot be left without a trace.
            self.link.write(*(f"CALC1:PAR:DEL '{name}'" for name in names if _is_ours(name)))
        super().write_panel(panel)

    def _traces(self) -> dict[str, str]:
        items = parse_list(self.link.query(self.catalogue_query))
        return dict(zip(items[::2], items[1::2], strict=False))


def _is_ours(name: str) -> bool:
    return name.lower().startswith(trace_name("")) and name.isidentifier()

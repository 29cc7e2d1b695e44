"""Taking serial numbers and addresses out of a transcript, so that it can be published."""

import json
import re
from collections.abc import Iterator

from scm_lab.instruments.transport.transcript import Entry

ADDRESS, SERIAL = "ADDRESS", "REMOVED"

_ASKS_IDENTITY = ("*IDN?", "OUTPIDEN;")
_LABELLED_SERIAL = re.compile(r"(?i)\b(?:s/?n|serial(?: number)?|uid) *[:=] *([\w-]+)")
_NO_SERIAL = ("", "0", "simulated", "dummy_serial", "not connected")
_SHORTEST = 5  # A shorter serial number could be any number, so it goes only from the identity.
_NUMBERS = re.compile(r"[][\d\s,.eE+-]*")
_ADDRESS_WORDS = re.compile(r"(?i)(TCPIP|USB|GPIB|INST|HISLIP)\d*(,\d+)?|INSTR|SOCKET|RAW|\d{1,5}")
_IP_ADDRESS = re.compile(r"(?<![\w.])\d{1,3}(\.\d{1,3}){3}(?!\.?\w)")


class Anonymiser:
    """Finds the serial numbers in a transcript, and removes them and the address from any text."""

    def __init__(self, transcript: str, address: str) -> None:
        self._entries: list[Entry] = [json.loads(line) for line in transcript.splitlines()]
        self._address = address
        self._identities: dict[str, str] = {}
        found = set(self._find_serials())
        self._serials = [s for s in found if len(s) >= _SHORTEST and s.lower() not in _NO_SERIAL]
        parts = (re.sub(r"(?i)^ASRL", "", part) for part in address.split("::"))
        is_real = not address.lower().startswith("sim:")
        self._places = [p for p in parts if is_real and p and not _ADDRESS_WORDS.fullmatch(p)]

    @property
    def has_replies(self) -> bool:
        """Whether the instrument said anything."""
        return any("reply" in entry or "block" in entry for entry in self._entries)

    def message(self, text: str) -> str:
        """Return an error, a warning or an identity without serial numbers and addresses."""
        text = self._without_serials(text.replace(self._address, ADDRESS))
        for place in self._places:
            text = re.sub(rf"(?i)(?<![\w-]){re.escape(place)}(?![\w-])", ADDRESS, text)
        return text

    def transcript(self) -> str:
        """Return the transcript without them. It replays as the original does."""
        return "".join(json.dumps(self._entry(entry)) + "\n" for entry in self._entries)

    def _entry(self, entry: Entry) -> Entry:
        for kind in entry.keys() & {"fault", "silence"}:
            return entry | {kind: _IP_ADDRESS.sub(ADDRESS, self.message(entry[kind]))}
        for kind in entry.keys() & {"send", "reply"}:
            if entry[kind].strip() in self._serials or not _NUMBERS.fullmatch(entry[kind]):
                return entry | {kind: self._without_serials(entry[kind])}
        return entry

    def _without_serials(self, text: str) -> str:
        for told, anonymous in self._identities.items():
            text = text.replace(told, anonymous)
        for serial in sorted(self._serials, key=len, reverse=True):
            text = re.sub(rf"(?i)(?<![\d.]){re.escape(serial)}(?!\.?\d)", SERIAL, text)
        return text

    def _find_serials(self) -> Iterator[str]:
        asked = ""
        for entry in self._entries:
            asked = entry.get("send", "").strip() or asked
            reply = entry.get("reply", "").strip()
            yield from _LABELLED_SERIAL.findall(reply)
            if asked == "DEV:CONN?":  # Of a LibreVNA.
                yield reply
            elif asked in _ASKS_IDENTITY and not _NUMBERS.fullmatch(reply):
                fields = reply.split(",")
                if len(fields) > 3 and fields[2].strip().lower() not in _NO_SERIAL:
                    self._identities[",".join(fields[1:3]) + ","] = f"{fields[1]},{SERIAL},"
                    yield fields[2].strip()

"""The largest input that is accepted. Anything larger is refused before it is worked on."""

MAX_PORTS = 2048
MAX_POINTS = 2_000_000
MAX_FILE_BYTES = 2 * 1024**3
MAX_LINES = 50_000_000

MAX_FREQUENCY_HZ = 1e15
"""Above light, so a higher frequency has the wrong unit."""

MAX_MAGNITUDE = 1e30
"""Below the 9.9e37 that SCPI instruments write for infinity and for not a number."""

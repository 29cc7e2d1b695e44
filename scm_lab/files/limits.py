"""The largest input that is accepted. Anything larger is refused before it is worked on."""

MAX_PORTS = 2048
MAX_POINTS = 2_000_000
MAX_FILE_BYTES = 2 * 1024**3

"""Telling a file's format from its content."""

import re

from scm_lab.files.exports.columns import heads_table, split_names
from scm_lab.files.exports.tables import uncommented
from scm_lab.files.parsing.numerals import looks_like_data, respell, split_numbers
from scm_lab.files.parsing.source import Source
from scm_lab.files.touchstone.header import split_comment, split_keyword
from scm_lab.files.touchstone.options import is_option_line
from scm_lab.files.touchstone.references import lists_references

_MOST_TITLES = 1000
_NOT_DATA = (
    (r"<(?:!doctype|html|\?xml)", "a web page or XML, not network data; download the file itself"),
    (r"version https://git-lfs", "a Git LFS pointer, not the data; run `git lfs pull`"),
)
_USUAL_OPTIONS = re.compile(r"# *[KMG]?HZ +S +(?:RI|MA|DB) +R +[\d.]+")
_SIGNATURES = {"CITI": "CITIFILE", "Qucs": "<QUCS DATASET"}


def recognise(source: Source) -> str:
    """Return `Touchstone`, `MDIF`, `CITI` or `Qucs`, from the lines above the first numbers.

    Anything else is a `table`, or `bare` numbers that may be Touchstone without an option line.
    """
    if not source.text or source.text.isspace():
        raise source.error("no data: the file is empty; export it again")
    for signature, what in _NOT_DATA:
        if re.match(signature, source.text[:200].lstrip(), re.IGNORECASE):
            raise source.error(what)
    table = source.path.lower().endswith(".csv") and source.ports_in_name() is None
    named = begun = touchstone = False
    titles = line = 0
    for line, raw in enumerate(source.lines):  # noqa: B007
        text = split_comment(raw)[0]
        if not text or lists_references(text):
            continue
        upper, titles = text.upper(), titles + 1
        if titles > _MOST_TITLES and not touchstone:
            raise source.error(
                f"no network data in the first {_MOST_TITLES} lines; is it the right file?"
            )
        for form, signature in _SIGNATURES.items():
            if upper.startswith(signature):
                return form
        if (begun and text[0] == "%") or re.match(r"BEGIN\W+(?:AC|N)DATA", upper):
            return "MDIF"
        if split_keyword(text)[0] == "version":
            return "Touchstone"
        begun = begun or upper.startswith("BEGIN")
        words = split_numbers(text)
        is_point = len(words) > 2 and all(map(respell, words[:20]))
        # Near the top, a line that is only partly a point may be a date above the option line.
        if is_point or (titles > 20 and (named or touchstone or looks_like_data(words))):
            break
        if not touchstone and _USUAL_OPTIONS.fullmatch(upper):
            touchstone = True
            continue
        heads = not touchstone and heads_table(uncommented(text))
        touchstone = touchstone or (is_option_line(text) and not heads)
        named = named or heads
        table = table or (text[0] != "#" and not touchstone and split_names(text) is not None)
    if touchstone:
        return "Touchstone"
    # Above Touchstone data, a comment that names the columns is only a caption.
    if source.ports_in_name() is None and not (table or named):
        captions = (uncommented(text) for text in source.lines[max(0, line - 60) : line + 1])
        named = any("hz" in text.lower() and heads_table(text) for text in captions)
    return "table" if table or named or begun else "bare"

import copy
from dataclasses import dataclass

from scm_lab.errors import Notice, ScmLabWarning, as_notice, stored_notices, without
from scm_lab.results import Result
from scm_lab.storage import jsonable

NOTICE = Notice("interpolated", "between <two> points")


def test_a_code_survives_a_subject_a_copy_a_warning_and_storage():
    stored = jsonable({"warnings": [NOTICE, "from a plug-in"]})
    assert stored["notices"][0] == {"code": "interpolated", "text": "between <two> points"}
    assert [notice.code for notice in stored_notices(stored)] == ["interpolated", "other"]
    for kept in (NOTICE.about("before"), copy.deepcopy(NOTICE), as_notice(ScmLabWarning(NOTICE))):
        assert kept.code == "interpolated" and kept.endswith(NOTICE)


def test_warnings_are_left_out_by_code_and_not_by_their_words():
    assert without([NOTICE, "interpolated"], "interpolated") == ["interpolated"]


def test_a_summary_is_short_labelled_and_escaped():
    @dataclass(frozen=True, repr=False)
    class Sample(Result):
        warnings: tuple
        simulated: bool = True

        def _summary(self):
            return {"unit": "<b>"}

    result = Sample((NOTICE,))
    assert repr(result) == "<Sample unit: <b>; data: simulated; warnings: 1>"
    assert "<b>" not in result._repr_html_() and "&lt;two&gt;" in result._repr_html_()

from scm_lab.text import format_db, listed, nearest, parameter_name


def test_words_for_lists_names_and_levels():
    assert [listed("abcde"[:n], 3) for n in (1, 2, 5)] == ["a", "a and b", "a, b, c and 2 more"]
    assert (parameter_name(2, 1), parameter_name(2, 10)) == ("S21", "S2,10")
    assert (format_db(-23.44), format_db(-140)) == ("-23.4 dB", "< -100 dB")
    assert nearest("VSRW", ["cmrr", "vswr"]) == "vswr" and nearest("gain", ["vswr"]) is None

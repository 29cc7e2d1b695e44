import pytest
from hypothesis import given
from hypothesis import strategies as st

from scm_lab import InputError, units


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_frequency, "5GHz", 5e9),
        (units.parse_frequency, "5 ghz", 5e9),
        (units.parse_frequency, "5e9", 5e9),
        (units.parse_frequency, "2,4 GHz", 2.4e9),
        (units.parse_frequency, "99.1\u00a0mhz", 99_100_000),
        (units.parse_band, "4.9:5.1GHz", (4.9e9, 5.1e9)),
        (units.parse_band, "900MHz:1.1GHz", (0.9e9, 1.1e9)),
        (units.parse_db, "−15 dB", -15),
        (units.parse_power, "-10DBM", -10),
        (units.parse_duration, "500 ms", 0.5),
        (units.parse_fraction, "2%", 0.02),
        (units.parse_inductance, "4.7 µH", 4.7e-6),
        (units.parse_capacitance, "49 fF", 49e-15),
        (units.parse_complex, "50-j10", 50 - 10j),
        (units.parse_complex, "0.1@90", pytest.approx(0.1j)),
        (units.parse_impedances, "50 Ohm, 100-20jΩ", [50, 100 - 20j]),
        (units.parse_ports, "3, 1", (3, 1)),
    ],
)
def test_quantities_read_as_people_type_them(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (units.parse_frequency, "2,400 MHz", "can mean 2.400 or 2400"),
        (units.parse_frequency, "5 dB", "not a frequency"),
        (units.parse_frequency, "-5GHz", "above zero"),
        (units.parse_frequency, "1e999", "not a frequency"),
        (units.parse_frequency, float("nan"), "not a frequency"),
        (units.parse_band, "5GHz:4GHz", "lower to a higher"),
        (units.parse_fraction, "5", "below 100%"),
        (units.parse_complex, "nan", "not a complex"),
        (units.parse_ports, "0,1", "count from 1"),
        (units.parse_ports, "2,2", "twice"),
    ],
)
def test_doubtful_quantities_are_refused(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@given(st.floats(1.0, 1e14))
def test_a_printed_frequency_reads_back(hz):
    assert units.parse_frequency(units.format_frequency(hz)) == pytest.approx(hz, rel=1e-6)


def test_the_unit_of_a_range_serves_both_ends():
    ends = units.parse_range("0.2:20nH", units.parse_inductance, "a range", "1:10nH")
    assert ends == (0.2e-9, 20e-9)

from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator.quantities import units
from simulator.quantities.units import (
    CPU_RATE,
    DATA,
    FREQUENCY,
    LENGTH,
    NOISE_DENSITY,
    POWER,
    RATE,
    SPEED,
    TIME,
)

KINDS = [kind for kind in vars(units).values() if isinstance(kind, units.Kind)]


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        *(
            (DATA, text, 1.5e6)
            for text in (
                "1.5e6",
                "1.5 Mbits",
                "1.5Mb",
                "1,5 Mbit",
                "1500 kbit",
                "187.5 kB",
                "1,500,000",
                "1 500 000",
                "1_500_000",
                "1.5×10⁶ bit",
                "1.5 MBit",
            )
        ),
        *(
            (FREQUENCY, text, 1e7)
            for text in ("1e7", "10MHz", "10 mhz", "10\xa0MHz", "0.01 GHz", "1E+07", "１０ MHz")
        ),
        *(
            (TIME, text, 0.5)
            for text in ("500ms", ".5", "0,5 s", "0,500 s", "500000 µs", "500000 μs", "+0.5 sec")
        ),
        (DATA, "1.5 MB", 1.2e7),
        (DATA, "1 KiB", 8192),
        (TIME, "010", 10),
        (TIME, "2 min", 120),
        (CPU_RATE, "25 Gcycles/s", 25e9),
        (CPU_RATE, "25 G cycles per second", 25e9),
        (NOISE_DENSITY, "−174 dBm/Hz", 10**-20.4),
        (NOISE_DENSITY, "-204 dbw/hz", 10**-20.4),
        (POWER, "30 dBm", 1),
        (POWER, "200 mW", 0.2),
        (SPEED, "36 km/h", 10),
        (RATE, "120/min", 2),
        (RATE, "2 per second", 2),
        (LENGTH, "1.234,5 m", 1234.5),
    ],
)
def test_spellings(kind, text, value):
    assert kind.parse(text) == value


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        (DATA, "1.5 mb", "bits or bytes"),
        (DATA, "1,500", "ambiguous.*1500 or 1.500"),
        (DATA, "1,500 kbit", "ambiguous"),
        (DATA, "1.5 MHz", "not a unit of a data size"),
        (DATA, "1.5 M", "not a unit"),
        (DATA, "15,00,000", "not a number"),
        (POWER, "23", "needs its unit"),
        (POWER, "23 dB", "not a unit"),
        (NOISE_DENSITY, "-174 dBm", "not a unit"),
        (TIME, "1:30", "not a unit"),
        (TIME, "1 5 s", "not a number"),
        (TIME, "nan", "not a number"),
        (TIME, "1e999", "out of range"),
        (TIME, True, "expected a time"),
    ],
)
def test_refusals_name_the_cause(kind, text, cause):
    with pytest.raises(ValueError, match=cause):
        kind.parse(text)


@given(
    st.integers(1, 10**9),
    st.integers(0, 6),
    st.sampled_from([("ms", -3), ("s", 0), ("US", -6), ("", 0)]),
    st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", " ")]),
    st.sampled_from(["", " ", "\u202f"]),
)
@settings(max_examples=1000)
def test_a_written_number_is_read_right_or_called_ambiguous(digits, places, unit, marks, gap):
    number = Decimal(digits).scaleb(-places)
    text = f"{number:,f}".translate({ord("."): marks[0], ord(","): marks[1]})
    if marks[1] == "." and not places and text.count(".") == 1:
        return  # 1.500 alone is one and a half, as the docs say
    try:
        assert TIME.parse(text + gap + unit[0]) == float(number.scaleb(unit[1]))
    except ValueError as error:
        assert "ambiguous" in str(error) and text[-4] == ","


@given(
    st.sampled_from(KINDS), st.text() | st.text("0123456789.,eE+-− _'x^mMkbBHzs/d%") | st.floats()
)
@settings(max_examples=2000)
def test_any_text_gives_a_finite_number_or_a_message(kind, text):
    try:
        assert abs(kind.parse(text)) < float("inf")
    except ValueError as error:
        assert any(word in str(error) for word in (kind.noun, "ambiguous"))


@given(st.sampled_from(KINDS), st.floats(1e-25, 1e18))
def test_what_is_shown_reads_back_exactly(kind, value):
    assert kind.parse(kind.show(value)) == value

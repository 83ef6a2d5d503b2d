import pytest
from hypothesis import given
from hypothesis import strategies as st

from spbridge import SpbridgeError
from spbridge.units import format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("10mil", "length", 254e-6),
        ("10 MM", "length", 0.01),
        ("22 \u00b5m", "length", 22e-6),
        ("22 \u03bcm", "length", 22e-6),
        ("2 in", "length", 0.0508),
        ("0", "length", 0.0),
        ("1e9", "frequency", 1e9),
        ("50 mhz", "frequency", 5e7),
        ("15 ps", "time", 15e-12),
        ("75 \u03a9", "resistance", 75.0),
        (".004", "number", 0.004),
    ],
)
def test_quantities_are_read_as_people_write_them(text, dimension, value):
    assert parse_quantity(text, dimension) == value


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("12", "length", "no unit"),
        ("12 GHz", "length", "nm, um, mil"),
        ("1,5 mm", "length", "decimal point"),
        ("nan", "number", "plain number"),
        ("3 mm", "number", "plain number"),
        ("1e999 m", "length", "too large"),
    ],
)
def test_a_bad_quantity_gives_its_cause(text, dimension, cause):
    with pytest.raises(SpbridgeError, match=cause):
        parse_quantity(text, dimension)


@given(st.floats(1e-14, 1e14), st.sampled_from(["length", "frequency", "time", "resistance"]))
def test_a_printed_quantity_reads_back(value, dimension):
    assert parse_quantity(format_quantity(value, dimension, 12), dimension) == pytest.approx(value, rel=1e-10, abs=0)

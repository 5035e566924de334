import pytest

from pipeline.tasks.load.from_format_1 import _new_name


@pytest.mark.parametrize(
    ("header", "own", "name"),
    [
        ("Salinity [ppt]", {"Salinity": "own_Salinity"}, "own_Salinity"),
        ("salinity", {"Salinity": "own_Salinity"}, "own_Salinity"),
        ("salinity", {"salinity_plain": "salinity_plain"}, "salinity_plain"),
        ("Pump [Hz]", {"Pump_Hz": "Pump_Hz"}, None),
    ],
)
def test_an_own_column_keeps_the_name_that_it_is_stored_under(header, own, name):
    assert _new_name(header, None, own, is_mapped=False) == name

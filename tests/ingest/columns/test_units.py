import subprocess
import sys

import pint
import pytest

from pipeline.common import units
from pipeline.common.units import UnitError, convert, from_si, parse_quantity
from schemas.results import RUN_COLUMNS

# Our spelling = Pint's, by column. Pint is the independent source of each factor.
AGAINST_PINT = {
    "chord": 'm=m cm=cm MM=mm in=inch "=inch ft=ft feet=ft',
    "area": "m2=m**2 cm²=cm**2 mm^2=mm**2 sq.in=inch**2 ft**2=ft**2",
    "speed": "m/s=m/s fps=ft/s ft/sec=ft/s knots=knot kn=knot mph=mph km/h=km/h kph=km/h in/s=inch/s m·s⁻¹=m/s",
    "alpha": "deg=degree °=degree rad=radian",
    "water_density": "kg/m3=kg/m**3 g/cc=g/cm**3 slug/ft^3=slug/ft**3 lb/ft3=lb/ft**3 kg/L=kg/L",
    "cavity_pressure_drop": "hPa=hPa kPa=kPa MPa=MPa mPa=mPa mbar=mbar bar=bar atm=atm torr=torr psi=psi psid=psi "
    "psf=lbf/ft**2 lb/ft2=lbf/ft**2 kgf/cm2=kgf/cm**2 inH2O=inch_H2O ft_water=foot_H2O cmH₂O=cmH2O mmHg=mmHg inHg=inHg",
    "air_flow": "g/s=g/s lb/s=lb/s lb/min=lb/min kg/h=kg/h slug/s=slug/s mg/s=mg/s",
    "air_volume_flow": "L/min=L/min lpm=L/min cfm=ft**3/min cfs=ft**3/s m3/h=m**3/h cc/s=cc/s",
    "drag": "N=N kN=kN mN=mN lb=lbf lbf=lbf kgf=kgf kg=kgf gf=gf oz=ozf",
    "frequency": "Hz=Hz cps=Hz kHz=kHz 1/min=1/min",
    "water_temperature": "K=K °C=degC C=degC ℃=degC degF=degF F=degF °R=degR",
}


@pytest.fixture(scope="module")
def registry():
    return pint.UnitRegistry()


@pytest.mark.parametrize("column", AGAINST_PINT)
def test_tables_agree_with_pint(column, registry):
    for ours, theirs in (pair.split("=") for pair in AGAINST_PINT[column].split()):
        expected = registry.Quantity(17.0, theirs).to(RUN_COLUMNS[column].unit).magnitude
        assert convert(17, ours, column) == (column, pytest.approx(expected, rel=1e-9)), ours


@pytest.mark.parametrize(
    ("text", "column", "target", "value"),
    [
        ("1.5 chords", "submergence", "f", 1.5),
        ("-2 kPa (gauge)", "cavity_pressure", "cavity_pressure_gauge", -2000),
        ("1 psig", "ambient_pressure", "ambient_pressure_gauge", 6894.757293),
        ("1 psia", "ambient_pressure", "ambient_pressure", 6894.757293),
        ("60 SLPM", "air_flow", "air_flow_standard", 1e-3),
        ("60 scfm", "air_flow", "air_flow_standard", 0.3048**3),
        ("9 °F", "u_water_temperature", "u_water_temperature", 5),
        ("−12", "alpha", "alpha", -12),
        ("7,62 cm", "chord", "chord", 0.0762),
        ("45 %", "C_a", "C_a", 0.45),
        ("2 yard", "span", "span", 1.8288),
    ],
)
def test_a_unit_is_read_in_the_light_of_its_column(text, column, target, value):
    assert parse_quantity(text, column) == (target, pytest.approx(value))


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("3", "chord", "needs a unit"),
        ("3 kg", "chord", "not a unit of length"),
        ("3 m/m", "chord", "not a unit of length"),
        ("3 9**9**9", "chord", "not a unit of length"),
        ("20 deg", "water_temperature", "degC, degF"),
        ("3 L/min", "air_flow", "air_flow_standard"),
        ("3 SLPM", "air_volume_flow", "standard volume"),
        ("3 psid", "cavity_pressure", "cavity_pressure_drop"),
        ("3 psig", "barometric_pressure", "gauge"),
        ("3 psia", "cavity_pressure_drop", "absolute"),
        ("1,234 mm", "chord", "thousands"),
        ("0.1 m", "sigma", "has no unit"),
        ("1e999 m", "chord", "too large"),
        ("nan", "sigma", "not a value"),
    ],
)
def test_wrong_units_are_refused(text, column, words):
    with pytest.raises(UnitError, match=words):
        parse_quantity(text, column)


def test_one_length_is_one_number_in_any_unit():
    assert {parse_quantity(text, "chord")[1] for text in ("3 in", "76.2 mm", "0.25 ft")} == {0.0762}


def test_every_export_unit_goes_there_and_back():
    for name, column in RUN_COLUMNS.items():
        for unit in {column.unit, column.quantity.us_unit} - {""}:
            assert convert(from_si(300, unit, name), unit, name) == (name, pytest.approx(300, rel=1e-14))
    assert from_si(5, "degF", "water_temperature", difference=True) == pytest.approx(9)
    assert units.is_common_unit("psia")


def test_a_clean_csv_needs_no_library_for_rare_cases(tmp_path):
    (tmp_path / "a.csv").write_text("facility,speed [ft/s],Pc [psig],T [°F]\ntank,1,2,60\n", encoding="utf-8")
    script = (
        "import sys, pathlib; from pipeline.ingest.log import *; from pipeline.ingest.settings import *;"
        "read_log(pathlib.Path(sys.argv[1]), LogSettings(), name='a');"
        "print(sys.modules.keys() & {'pint', 'python_calamine', 'xlrd', 'charset_normalizer', 'pandera'})"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.csv"], text=True).strip()
        == "set()"
    )

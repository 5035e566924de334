"""What a binary record says of its numbers is honoured, or it is refused."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, GroupObject, TdmsWriter
from scipy.io import netcdf_file, savemat

from pipeline.errors import DataError
from tests.signals.readers.written import FORCE, TIMES, assert_force, contents

COUNTS = np.round(4 * FORCE).astype("i2")
GAPPED = np.where(TIMES == 1, np.nan, FORCE)


def marked(values, marker):
    values = values.copy()
    values[10] = marker
    return values


@pytest.fixture
def h5(tmp_path):
    with h5py.File(tmp_path / "record.h5", "w") as file:
        yield file


def read_back(file):
    path = file.filename
    file.close()
    return contents(Path(path))


PACKINGS = {
    "fill value": (marked(FORCE, -999), {"_FillValue": -999.0}),
    "missing values": (marked(FORCE, -2e3), {"missing_value": [-1e3, -2e3]}),
    "single precision": (marked(FORCE, -999.9).astype("f4"), {"missing_value": -999.9}),
    "valid range": (marked(FORCE, 50), {"valid_range": [-10.0, 10.0]}),
    "valid minimum": (marked(FORCE, -50), {"valid_min": -10.0}),
    "packed": (
        marked(COUNTS - 8, -99),
        {"scale_factor": 0.25, "add_offset": 2.0, "_FillValue": np.int16(-99)},
    ),
    "range as packed": (marked(COUNTS, 41), {"scale_factor": 0.25, "valid_max": np.int16(40)}),
    "range as unpacked": (marked(COUNTS, 41), {"scale_factor": 0.25, "valid_range": [-10.0, 10.0]}),
    "unsigned": (
        marked(COUNTS + 110, 255).astype("u1").view("i1"),
        {"_Unsigned": "true", "scale_factor": 0.25, "add_offset": -27.5, "_FillValue": np.int8(-1)},
    ),
}


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("format", ["hdf5", "classic"])
def test_packed_and_missing_values(tmp_path, h5, packing, format):
    stored, attributes = PACKINGS[packing]
    if format == "hdf5":
        h5["drag"], h5.attrs["fs"] = stored, 10
        h5["drag"].attrs.update(attributes)
        channels, warnings = read_back(h5)
    else:
        with netcdf_file(tmp_path / "record.nc", "w") as file:
            file.fs = 10
            file.createDimension("n", 50)
            variable = file.createVariable("drag", stored.dtype, ["n"])
            variable[:] = stored
            for key, value in attributes.items():
                setattr(variable, key, value if isinstance(value, str) else np.array(value))
        channels, warnings = contents(tmp_path / "record.nc")
    np.testing.assert_array_equal(channels["drag"][2], GAPPED)
    assert not warnings


def test_samples_that_were_never_written(tmp_path, h5):
    h5.attrs["fs"] = 10
    h5.create_dataset("drag", (50,), "f8", fillvalue=-1.0)[:4] = 7
    np.testing.assert_array_equal(read_back(h5)[0]["drag"][2], [7] * 4 + [np.nan] * 46)
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file.create_dataset("drag", (50,), "f8", chunks=(10,))[:20] = 7
    with pytest.raises(DataError, match="never written"):
        contents(tmp_path / "other.h5")


def test_a_scale_that_cannot_be_applied_is_refused(h5):
    h5["drag"] = COUNTS
    h5["drag"].attrs["scale_factor"] = [1.0, 2.0]
    with pytest.raises(DataError, match="scale_factor of 'drag' cannot be applied"):
        read_back(h5)


def test_counts_with_a_gain_of_no_convention_lose_their_unit(h5):
    h5["drag"] = COUNTS
    h5["drag"].attrs.update(gain=0.25, units="N", fs=10)
    channels, warnings = read_back(h5)
    assert channels["drag"][0] == "counts" and "'gain', which was not applied" in warnings


@pytest.mark.parametrize(
    "attributes",
    [{"dt": 100, "dt_units": "ms"}, {"dt_ms": 100}, {"sample_rate": "0.01 kHz"}, {"drag_fs": 10, "fs": 1}],
)
def test_rates_with_their_units_and_for_one_channel(h5, attributes):
    h5["drag"] = FORCE
    h5.attrs.update(attributes)
    assert_force(read_back(h5)[0]["drag"], "")


def test_each_variable_follows_its_own_coordinate(h5):
    axes = {"obs": (7.2e6 + 1000 * TIMES, "milliseconds since 2024-03-14"), "slow": (TIMES / 30, "min")}
    for name, (values, unit) in (axes | {"x": (TIMES, "m")}).items():
        h5[name], h5[f"on_{name}"] = values, FORCE
        h5[name].attrs["units"] = unit
        h5[name].make_scale()
        h5[f"on_{name}"].dims[0].attach_scale(h5[name])
    h5["n"] = np.zeros(50)
    h5["n"].make_scale("This is a netCDF dimension but not a netCDF variable.        50")
    channels, warnings = read_back(h5)
    assert set(channels) == {"on_obs", "on_slow"} and "'on_x'" in warnings
    assert_force(channels["on_obs"], "")
    np.testing.assert_allclose(channels["on_slow"][1], 2 * TIMES)


def test_a_matrix_with_names_and_units_for_its_columns(h5):
    h5["data"] = np.column_stack([1000 * TIMES, FORCE])
    h5["data"].attrs.update(columns=["time", "Drag"], units=["ms", "N"])
    assert_force(read_back(h5)[0]["Drag"])


def pickled(value):
    return np.bytes_(pickle.dumps(value, 0))


INDEXES = {
    "integer": (np.arange(50), ["t [s]", "Drag [N]"]),
    "datetime64[us]": (1_710_410_400_000_000 + 100_000 * np.arange(50), ["Lift", "Drag [N]"]),
    "timedelta64": (100_000_000 * np.arange(50), ["Lift", "Drag [N]"]),
}


@pytest.mark.parametrize("kind", INDEXES)
@pytest.mark.parametrize("layout", ["frame", "frame_table"])
def test_pandas_frames_with_nothing_unpickled(h5, monkeypatch, layout, kind):
    """The layouts are those that pandas 3.1 wrote through PyTables 3.11."""
    (index, names), values, group = INDEXES[kind], np.column_stack([TIMES, FORCE]), h5.create_group("run")
    group.attrs.update(pandas_type=layout, nblocks=1, info=pickled({"index": {}}))
    if layout == "frame":
        group["axis0"] = group["block0_items"] = np.array(names, "S")
        group["axis1"], group["block0_values"] = index, values
        group["axis1"].attrs.update(kind=kind, name=pickled(None))
        group["block0_values"].attrs["transposed"] = 1
    else:
        group["table"] = np.array(
            list(zip(index, values, strict=True)), [("index", "i8"), ("values_block_0", "f8", (2,))]
        )
        group["table"].attrs.update(index_kind=kind, values_block_0_kind=pickled(names))
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(pickle, name)
    channels, warnings = read_back(h5)
    assert set(channels) <= {"Lift", "Drag"} and not warnings
    assert_force(channels["Drag"])


def struct_array(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), [(name, "O") for name in fields])


SIGNALS = struct_array(values=[TIMES[:, None], FORCE[:, None]], dimensions=[1, 1], label=["speed", "drag"])


@pytest.mark.parametrize(
    ("variables", "unit"),
    [
        ({"ScopeData": {"time": TIMES[:, None], "signals": SIGNALS, "blockName": "tow/Scope"}}, ""),
        ({"tout": TIMES, "yout": {"time": [], "signals": SIGNALS}}, ""),
        (
            {"rec": struct_array(Name=["U", "drag"], Unit=["m/s", "N"], Data=[TIMES[:5], FORCE], Fs=[1, 10])},
            "N",
        ),
        ({"t": 1000 * TIMES, "t_unit": "ms", "drag": FORCE, "drag_units": "N"}, "N"),
        ({"fs": 10, "ch1": {"title": "drag", "values": COUNTS, "scale_factor": 0.25, "unit": "N"}}, "N"),
        ({"fs": 10, "data": np.c_[TIMES, FORCE], "labels": np.array(["U", "drag"], "O")}, ""),
    ],
)
def test_matlab_structures(tmp_path, variables, unit):
    savemat(tmp_path / "record.mat", variables)
    channels, warnings = contents(tmp_path / "record.mat")
    assert_force(channels["drag"], unit)
    assert "passed over" not in warnings


def test_a_simulink_structure_in_matlab_7_3(tmp_path):
    path = tmp_path / "record.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["Scope/time"], file["#refs#/a"], file["#refs#/b"] = TIMES[None], TIMES[None], FORCE[None]
        for label in ("speed", "drag"):
            file[f"#refs#/{label}"] = np.uint16([[ord(letter)] for letter in label])
            file[f"#refs#/{label}"].attrs["MATLAB_class"] = np.bytes_("char")
        for field, names in (("values", "ab"), ("label", ("speed", "drag"))):
            references = [[file[f"#refs#/{name}"].ref] for name in names]
            file.create_dataset(f"Scope/signals/{field}", data=references, dtype=h5py.ref_dtype)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    channels, _ = contents(path)
    assert list(channels) == ["speed", "drag"]
    assert_force(channels["drag"], "")


@pytest.mark.parametrize("time", [None, "time [days]"])
def test_matlabs_day_numbers(tmp_path, time):
    savemat(tmp_path / "record.mat", {"time": 739325.4 + TIMES / 86400, "drag": FORCE})
    channels, warnings = contents(tmp_path / "record.mat", time=time)
    np.testing.assert_allclose(channels["drag"][1], TIMES, atol=2e-5)
    assert ("day numbers" in warnings) == (time is None)


def tdms(tmp_path, first, second, group=None):
    with TdmsWriter(tmp_path / "record.tdms") as writer:
        for part, properties in ((FORCE[:25], first), (FORCE[25:], second)):
            notes = ChannelObject("tow", "Notes", ["a"] if group else np.zeros(0), {"on": True})
            drag = ChannelObject("tow", "Drag", part, properties)
            writer.write_segment([GroupObject("tow", group), *[notes] * bool(group), drag])
    return tmp_path / "record.tdms"


@pytest.mark.parametrize(
    ("key", "old", "new"),
    [("unit_string", "N", "lbf"), ("wf_increment", 0.1, 0.2), ("NI_Scale[0]_Linear_Slope", 2.0, 3.0)],
)
def test_tdms_whose_meaning_changes_part_way_is_refused(tmp_path, key, old, new):
    with pytest.raises(DataError, match=f"of 'Drag' changes part-way, from {old!r} to {new!r}"):
        contents(tdms(tmp_path, {key: old}, {key: new}), rate=10)


def test_tdms_properties_given_late_or_for_the_group(tmp_path):
    path = tdms(tmp_path, {}, {"unit_string": "N"}, {"wf_increment": 100.0, "wf_xunit_string": "ms"})
    assert_force(contents(path)[0]["Drag"])


def test_tdms_raw_numbers_never_pass_for_scaled_ones(tmp_path):
    properties = {"wf_increment": 0.1, "NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Reciprocal"}
    with pytest.raises(DataError, match="its scale, Reciprocal, cannot be applied"):
        contents(tdms(tmp_path, properties, {}))

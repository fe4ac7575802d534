"""Attributes, names of axes and coordinates, between C and Python."""

import datetime
import locale
import zlib

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import trajcodec as tc
from tests.c.binding import CODES, RESUME, add_field, append, make, refuses, set_axes, text, tjc
from tests.storage.samples import flipped, noise
from trajcodec.storage.writing import file as file_writer

TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=30)
VALUES = TEXT | st.lists(st.floats(), max_size=5) | st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1, max_size=5)


def set_attr(writer, field, name, value):
    if isinstance(value, str):
        return tjc.set_attr_text(writer, field, name.encode(), value.encode())
    array = np.array(value, ndmin=1)
    function = tjc.set_attr_f64 if array.dtype == float else tjc.set_attr_i64
    return function(writer, field, name.encode(), array, array.size)


def numbers(reader, field, name, dtype=float):
    function = tjc.attr_f64 if dtype is float else tjc.attr_i64
    if (count := function(reader, field, name.encode(), None, 0)) < 0:
        return -count
    out = np.empty(count, dtype)
    assert function(reader, field, name.encode(), out, count) == count
    return out.tolist()


def read_attrs(reader, field):
    found = {}
    for index in range(tjc.attr_count(reader, field)):
        name = text(tjc.attr_name, reader, field, index)
        ways = text(tjc.attr_text, reader, field, name.encode()), numbers(reader, field, name, int)
        found[name] = next((way for way in ways if way != CODES["ATTRIBUTE"]), numbers(reader, field, name))
    return found


def attrs_in(data, field=None):
    _, reader = make(tjc.open_memory, data, len(data), None)
    found = read_attrs(reader, field)
    tjc.close(reader)
    return found


def with_attrs(attrs):
    return tc.compress(noise(2, 3), atol=0, attrs=attrs)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.dictionaries(TEXT.filter(bool) | st.just("$"), VALUES, max_size=6))
def test_any_attribute_goes_both_ways(tmp_path_factory, attrs):
    path, u = tmp_path_factory.mktemp("attrs") / "run.tjc", noise(3)
    _, writer = make(tjc.create, bytes(path), 0)
    assert add_field(writer, b"u", u, 0) == 0 and not any(set_attr(writer, b"u", name, "old") for name in attrs)
    assert append(writer, None, 0, u) == tjc.flush(writer) == 0
    assert not any(set_attr(writer, field, *item) for item in attrs.items() for field in (None, b"u"))
    assert tjc.finish(writer) == 0
    plain = {name: value[0] if isinstance(value, list) and len(value) == 1 else value for name, value in attrs.items()}
    with tc.open(path) as run:
        assert repr(run.attrs) == repr(run.field.attrs) == repr(plain)
    assert repr(attrs_in(path.read_bytes(), b"u")) == repr(attrs_in(with_attrs(plain))) == repr(attrs)


def test_values_that_only_python_writes():
    attrs = {"array": np.arange(4, dtype="f4").reshape(2, 2), "scalar": np.int8(-3), "tuple": (1, [2.5, True])}
    attrs |= {"day": datetime.date(2020, 2, 29), "nested": {"values": [1]}, "mixed": [1, "a"], "huge": 2**63, 7: 1}
    expected = {"array": [0.0, 1.0, 2.0, 3.0], "scalar": [-3], "tuple": [1.0, 2.5, 1.0], "day": "2020-02-29"}
    unreadable = CODES["ATTRIBUTE"]
    assert attrs_in(with_attrs(attrs)) == expected | {"nested": unreadable, "mixed": unreadable, "huge": [2.0**63]}


@pytest.mark.parametrize("level, strategy", [(0, 0), (1, 0), (9, 0), (6, zlib.Z_FIXED), (6, zlib.Z_HUFFMAN_ONLY)])
def test_long_notes_are_inflated(monkeypatch, level, strategy):
    def deflated(notes):
        packer = zlib.compressobj(level, strategy=strategy)
        return notes and packer.compress(notes) + packer.flush()

    monkeypatch.setattr(file_writer, "shortened", deflated)
    attrs = {"noise": noise(4000).tolist(), "again": "abc" * 9000 + "x" * 700, "ramp": list(range(3000))}
    data = with_attrs(attrs)
    assert attrs_in(data) == attrs
    _, reader = make(tjc.open_memory, damaged := flipped(data, 3000), len(data), None)
    assert tjc.attr_count(reader, None) == -CODES["FORMAT"] and damaged != data
    tjc.close(reader)


def test_the_notes_of_many_fields(tmp_path):
    path, names = tmp_path / "run.tjc", [f"u{k}" for k in range(12)]
    with tc.create(path, atol=0, time_units="days since 2000-01-01") as out:
        for name in names:
            out.describe(name, dims=("t", "y", name), attrs={"long_name": name * 30})
        out.append(dict.fromkeys(names, noise(2, 3)), t=0.5)
    _, reader = make(tjc.open, bytes(path), b"u10")
    assert [read_attrs(reader, name.encode()) for name in names] == [{"long_name": name * 30} for name in names]
    assert [text(tjc.axis_name, reader, axis) for axis in range(3)] == ["y", "u10", CODES["ARGUMENT"]]
    assert text(tjc.time_units, reader) == "days since 2000-01-01" and tjc.attr_count(reader, None) == 0
    assert (
        tjc.attr_count(reader, b"v") == -CODES["FIELD"] and text(tjc.attr_name, reader, None, 0) == CODES["ATTRIBUTE"]
    )
    tjc.close(reader)


def test_too_little_room_is_refused():
    data, out = with_attrs({"a": [1, 2, 3]}), np.zeros(2)
    _, reader = make(tjc.open_memory, data, len(data), None)
    assert tjc.attr_f64(reader, None, b"a", out, 2) == -CODES["COUNT"] and not out.any()
    tjc.close(reader)


def test_a_decimal_comma_changes_nothing(tmp_path, execute, monkeypatch):
    numeric = 'LC_NUMERIC\ndecimal_point ","\nthousands_sep "."\ngrouping 3\nEND LC_NUMERIC\n'
    letters = "".join(f"<U{code:04X}> \\x{code:02x}\n" for code in range(128))
    (tmp_path / "source").write_text(numeric)
    (tmp_path / "letters").write_text(f"<code_set_name> ASCII\nCHARMAP\n{letters}END CHARMAP\n")
    execute("localedef", "--help", cwd=tmp_path)
    execute("sh", "-c", "localedef -c -f ./letters -i ./source ./comma; test -e comma/LC_NUMERIC", cwd=tmp_path)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    locale.setlocale(locale.LC_NUMERIC, "comma")
    try:
        assert locale.str(1.5) == "1,5"
        _, writer = make(tjc.create, bytes(path := tmp_path / "run.tjc"), 0)
        assert set_attr(writer, None, "a", [1234.5, -1e-7]) == tjc.finish(writer) == 0
        assert attrs_in(path.read_bytes()) == tc.open(path).attrs == {"a": [1234.5, -1e-7]}
    finally:
        locale.setlocale(locale.LC_NUMERIC, "C")


def test_resuming_keeps_the_attributes_that_are_not_set_again(tmp_path):
    path, u, attrs = tmp_path / "run.tjc", noise(3), {"é": 1, "kept": {"deep": (1j, b"x")}, 7: "seven"}
    with tc.create(path, atol=0, attrs=attrs, time_units="s") as out:
        out.describe("u", dims=("t", "x"), attrs={"units": "K", "note": "old"})
        out.append({"u": u}, t=0.5)
    _, writer = make(tjc.create, bytes(path), RESUME)
    assert add_field(writer, b"u", u, 0) == set_attr(writer, None, "é", 2) == append(writer, None, 1, u) == 0
    assert set_attr(writer, b"u", "note", "new") == tjc.finish(writer) == 0
    run = tc.open(path)
    assert (run.attrs, run.time_units, run.field.dims) == (attrs | {"é": 2}, "s", ("t", "x"))
    assert run.field.attrs == {"units": "K", "note": "new"}


def test_xarray_sees_axes_coordinates_and_units(tmp_path):
    path, u, x = tmp_path / "run.tjc", noise(2, 3, 4), np.array([0, 0.1, 0.4, 0.9])
    _, writer = make(tjc.create, bytes(path), 0)
    assert add_field(writer, b"u", u[0], 0) == add_field(writer, b"v", u[0, 0], 0) == 0
    assert refuses(writer, set_axes(writer, b"u", b"x"), "ARGUMENT", '"u" needs 2 names')
    assert refuses(writer, set_axes(writer, b"u", b"time", b"x"), "ARGUMENT", 'two axes "time"')
    assert set_axes(writer, b"u", b"y", b"x") == 0
    assert refuses(writer, set_axes(writer, b"v", b"y"), "COUNT", '"y"', '"v"', '"u"')
    assert set_axes(writer, b"v", b"x") == tjc.writer_set_coordinates(writer, b"x", x, 3) == 0
    assert refuses(writer, append(writer, b"u", 0, u[0]), "COUNT", '"x" has 3 coordinates', "length 4")
    assert refuses(writer, tjc.set_attr_text(writer, b"u", b"units", b"\xb0C"), "ARGUMENT", '"units"', "UTF-8")
    assert tjc.writer_set_coordinates(writer, b"x", x, 4) == set_attr(writer, b"u", "units", "°C") == 0
    assert tjc.writer_set_time_units(writer, b"hours since 2001-02-03", b"standard") == 0
    assert not any(append(writer, b"u", 6 * k, u[k]) or append(writer, b"v", 6 * k, u[k, 0]) for k in range(2))
    assert tjc.finish(writer) == 0 and not tc.open(path).check()
    with xarray.open_dataset(path, engine="trajcodec") as found:
        assert found.u.dims == ("time", "y", "x") and found.u.units == "°C"
        assert found.v.sel(time="2001-02-03T06", x=0.4) == u[1, 0, 2]

"""GRIB files that ecCodes writes."""

import sys
from pathlib import Path

import eccodes
import numpy as np
import pytest
import xarray as xr

import trajcodec as tc

BASE = np.arange(12.0).reshape(3, 4)
GRID = {"Ni": 4, "Nj": 3, "iDirectionIncrementInDegrees": 10, "jDirectionIncrementInDegrees": 5}
GRID |= {"latitudeOfFirstGridPointInDegrees": 10, "latitudeOfLastGridPointInDegrees": 0}
GRID |= {"longitudeOfFirstGridPointInDegrees": 0, "longitudeOfLastGridPointInDegrees": 30}
NOON = np.datetime64("2020-01-31T12:00")
HOUR = np.timedelta64(1, "h")


def message(values, edition=2, sample="regular_ll_pl", **keys):
    handle = eccodes.codes_grib_new_from_samples(f"{sample}_grib{edition}")
    keys = (GRID if "regular" in sample else {}) | {"dataDate": 20200131, "dataTime": 1200, "bitsPerValue": 24} | keys
    for key, value in (keys | {"missingValue": 1e9, "bitmapPresent": int(np.isnan(values).any())}).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.resize(np.nan_to_num(values, nan=1e9), 12 if "Ni" in keys else 6114))
    data = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return data


@pytest.mark.parametrize("edition", [1, 2])
def test_levels_times_bitmaps_and_a_constant_field(cli, holds, edition):
    sea = np.where(BASE < 2, np.nan, 9990 + BASE)
    for step in (12, 0, 6):
        parts = [message(BASE + step + level, edition, shortName="t", level=level, step=step) for level in (850, 500)]
        parts.append(message(sea + step, edition, "regular_ll_sfc", shortName="sst", step=step))
        parts += [message(BASE, edition, "regular_ll_sfc", shortName="lsm")] * (step == 0)
        Path(f"run.f{step:03}").write_bytes(b"HTXA85 ECMF 311200\r\r\n" + b"".join(parts))
    cli("convert . out.tjc --atol 0")
    holds(
        [[BASE + step + level for level in (500, 850)] for step in (0, 6, 12)], "t", NOON + HOUR * np.array([0, 6, 12])
    )
    holds([sea + step for step in (0, 6, 12)], "sst")
    cli("convert out.tjc back.nc")
    back = xr.load_dataset("back.nc")
    assert back.t.sel(isobaricInhPa=500, latitude=5, longitude=20, time=NOON) == 506
    assert back.t.units == "K" and (back.lsm.values == BASE).all() and (back.reference_time == NOON).all()


def test_forecasts_that_overlap_and_members(cli, holds):
    keys = [(start, member, step) for start in (0, 6) for member in (1, 2) for step in (0, 6)]
    kind = {"productDefinitionTemplateNumber": 1}
    parts = [message(BASE + s + 100 * m + 1000 * k, **kind, number=m, dataTime=100 * s, step=k) for s, m, k in keys]
    Path("in.grb2").write_bytes(b"".join(parts[:-1]))
    told = cli("convert in.grb2 out.tjc --atol 0").err
    assert "overlap" in told and "NaN" in told
    expected = np.array([BASE + s + 100 * m + 1000 * k for s, m, k in keys])
    expected[-1] = np.nan
    holds(expected.reshape(2, 2, 2, 3, 4), "t")
    cli("convert out.tjc back.nc")


def test_no_message_hides_another(cli):
    parts = [message(BASE), message(BASE + 1), message(BASE + 2, sample="reduced_gg_pl_32", typeOfLevel="hybrid")]
    Path("in.grib").write_bytes(b"".join(parts))
    cli("convert in.grib out.tjc --atol 0")
    with tc.open("out.tjc") as run:
        assert sorted((run[name][0].min(), run[name][0].size) for name in run.fields) == [(0, 12), (1, 12), (2, 6114)]


def test_two_fields_in_one_message(cli, holds):
    with open("in.grib2", "wb") as file:
        both = eccodes.codes_grib_multi_new()
        for name, values in (("u", BASE), ("v", -BASE)):
            eccodes.codes_grib_multi_append(eccodes.codes_new_from_message(message(values, shortName=name)), 4, both)
        eccodes.codes_grib_multi_write(both, file)
    eccodes.codes_grib_multi_support_off()
    cli("convert in.grib2 out.tjc --atol 0")
    holds([BASE], "u")
    holds([-BASE], "v")


def test_a_file_cut_short_and_a_missing_library(cli, monkeypatch):
    Path("in.grib").write_bytes((message(BASE) + message(BASE, step=1))[:-20])
    cli.refuses("convert in.grib out.tjc --atol 0", "cut short")
    monkeypatch.setitem(sys.modules, "eccodes", None)
    cli.refuses("convert in.grib out.tjc --atol 0", 'pip install ".[grib]"')

from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc

CLEAN = "time,u0,u1,u2\n0,1.5,-2.25,1234.5\n0.5,2.5e-05,3,4.125\n2,0.125,7.75,-8\n"
VALUES = [[1.5, -2.25, 1234.5], [2.5e-5, 3, 4.125], [0.125, 7.75, -8]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Température à 20 °C\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", " | "),
    "blanks": CLEAN.replace(",", "   "),
    "aligned with tabs": CLEAN.replace(",", "\t\t"),
    "commented header": "# run 7, dt = 0.5\n# " + CLEAN.replace(",", " "),
    "decimal commas": GERMAN,
    "decimal commas and blanks": GERMAN.replace(";", " "),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()),
    "thousands": GERMAN.replace("1234", "1.234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "declared separator": "sep=;\n" + GERMAN,
    "title": "Results of 2024,,,\n,,,\n" + CLEAN,
    "sizes": "3 4\n" + CLEAN.replace(",", " "),
    "units": CLEAN.replace("u2\n", "u2\ns,m/s,m/s,m/s\n"),
    "units in names": CLEAN.replace("time", "Time [s]"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "comments": CLEAN.replace("\n2,", "\n% restarted\n2,") + "End of run\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "line break in a cell": CLEAN.replace("\n", ',"a\nb"\n'),
    "columns in another order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "Fluent": CLEAN.replace("time,u0,u1,u2", '("flow-time" "u0" "u1" "u2")').replace(",", " "),
    "Fortran": CLEAN.replace("e-05", "D-05"),
    "minus signs": CLEAN.replace("-", "\u2212"),
    "positions as names": CLEAN.replace("u0,u1,u2", "0.1,0.2,0.3"),
}


def save(text, name="in.csv"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_same_values_however_the_table_is_saved(cli, holds, spelling):
    save(SPELLINGS[spelling])
    cli("convert in.csv out.tjc --atol 0")
    holds(VALUES, "u", [0, 0.5, 2])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("7.75", "7.7S"), ["line 4", "column 3", "'7.7S'"]),
        (CLEAN.replace("-2.25", "two"), ["line 2", "'two'"]),
        (CLEAN.replace("\n0,", "\n#VALUE!,"), ["line 2", "#VALUE!"]),
        (CLEAN.replace("\n0,", "\n****,"), ["line 2", "****"]),
        ("date,u\n2024-01-01,about 1\n2024-01-02,2\n2024-01-03,3\n", ["line 2", "about 1"]),
        (CLEAN.replace(",-8", ""), ["line 4", "3 values"]),
        (CLEAN.replace("4.125", "4,125"), ["line 3", "5 values"]),
        (CLEAN + "Total,1,2,3\n", ["line 5", "'Total'"]),
        ("t;u\n1;1,234\n2;12,500\n", ["1,234", "--decimal"]),
        ("t,u,v\n1,2 m,1\n2,3 m,1\n", ["'3 m'"]),
        ("date,u\n01/02/2024,1\n01/03/2024,2\n", ["01/02/2024", "month"]),
        ("0 5 1\n0.5 3 2\n2 4 3\n", ["first column", "--time-axis"]),
        ("t,u\n0,1\n1,2\n0.5,3\n", ["restarts", "--restart"]),
        ("VARIABLES = x, u\nZONE I=2, F=BLOCK\n0 1\n5 6\n", ["Tecplot", "F=BLOCK"]),
        ("just,words\nand,more\n", ["no rows of numbers"]),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(cli, text, words):
    save(text)
    cli.refuses("convert in.csv out.tjc --atol 0", *words)


def test_the_decimal_mark_can_be_given(cli, holds):
    save("t;u\n1;1,234\n2;12,500\n")
    cli("convert in.csv out.tjc --atol 0 --decimal ,")
    holds([1.234, 12.5])
    cli("convert in.csv out.tjc --atol 0 --decimal . --overwrite")
    holds([1234, 12500])


@pytest.mark.parametrize("day", ["2024-01-{}", "{}.01.2024", "01/{}/2024 00:00"])
def test_dates_labels_and_gaps(cli, holds, day):
    save(f"date,level,site,flow\n{day.format(12)},,Ulm,NA\n{day.format(13)},1.5,Ulm,2\n")
    cli("convert in.csv out.tjc --atol 0")
    holds([np.nan, 1.5], "level", np.array(["2024-01-12", "2024-01-13"], "M8[us]"))
    holds([np.nan, 2], "flow")
    with tc.open("out.tjc") as run:
        assert run.static["site"].values.tolist() == ["Ulm", "Ulm"]


def test_bare_matrix_with_and_without_times(cli, wave, holds):
    rows = wave.reshape(6, -1)
    np.savetxt("plain.txt", rows)
    cli("convert plain.txt out.tjc --atol 0")
    holds(rows)
    np.savetxt("timed.txt", np.c_[0.1 * np.arange(6), rows[::-1]])
    assert "first column as time" in cli("convert timed.txt out.tjc --atol 0 --overwrite").err
    holds(rows[::-1], times=0.1 * np.arange(6))


@pytest.mark.parametrize("one_file", [False, True])
def test_a_row_for_each_point(cli, wave, holds, one_file):
    points, values = np.random.default_rng(0).random((35, 2)), wave.reshape(6, 35)
    tables = [np.c_[np.full(35, k / 4), values[k], -values[k], points] for k in range(6)]
    for k, table in enumerate([np.concatenate(tables)] if one_file else tables):
        np.savetxt(
            f"flow0.{8 + k}.csv", table, delimiter=",", header='"Time","U:0","T","Points:0","Points:1"', comments=""
        )
    cli("convert . out.tjc --atol U=0 --atol T=0.01")
    holds(values, "U:0", np.arange(6) / 4)
    holds(-values, "T", atol=0.01)
    with tc.open("out.tjc", "T") as run:
        assert (run.mesh.points == points).all()


def test_a_matrix_in_each_file_and_a_series_for_each_variable(cli, wave, holds):
    for k, u in enumerate(wave):
        np.savetxt(f"vx1.{k:04}.dat", u, header=f"time = {k / 4}")
        np.savetxt(f"vx2.{k:04}.dat", -u, header=f"time = {k / 4}")
    save("1 2 3\n", "grid.dat")
    assert "grid.dat" in cli("convert . out.tjc --atol 0").err
    holds(-wave, "vx2", np.arange(6) / 4)


PROFILES = list(zip((0, 0.5, 2), VALUES, strict=True))
BY_POINT = [(x / 4, " ".join(map(str, row))) for x, row in enumerate(np.transpose(VALUES))]


def blocks(heading):
    return "".join(heading.format(t) + "".join(f"{x / 4} {u}\n" for x, u in enumerate(row)) for t, row in PROFILES)


LAYOUTS = {
    "Tecplot": 'TITLE = "run"\nVARIABLES = "x", "u"\n' + blocks('ZONE T="a", I=3, F=POINT, SOLUTIONTIME={}\n'),
    "long Tecplot headings": 'VARIABLES = "x" "u"\n' + blocks("ZONE\n STRANDID=1, SOLUTIONTIME={}\n I=3, J=1\n"),
    "headings": "# x u\n" + blocks("\n# t = {}\n"),
    "COMSOL": "% Nodes: 3\n% x  u (K) @ t=0  u (K) @ t=0.5  u (K) @ t=2\n" + "".join(f"{x} {u}\n" for x, u in BY_POINT),
    "times in names": "x,t=0,t=0.5,t=2\n" + "".join(f"{x} {u}\n" for x, u in BY_POINT).replace(" ", ","),
    "times as names": "x,0,0.5,2\n" + "".join(f"{x} {u}\n" for x, u in BY_POINT).replace(" ", ","),
    "sorted by point": "x,t,u\n" + "".join(f"{x / 4},{t},{row[x]}\n" for x in range(3) for t, row in PROFILES),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_several_steps_of_points_in_one_table(cli, holds, layout):
    save(LAYOUTS[layout])
    cli("convert in.csv out.tjc --atol 0")
    holds(VALUES, "u", [0, 0.5, 2])
    with tc.open("out.tjc") as run:
        assert run.mesh.points.ravel().tolist() == [0, 0.25, 0.5]


def test_groups_of_rows_without_names(cli, holds):
    save("\n".join("".join(f"{t} {u}\n" for u in row) for t, row in PROFILES))
    cli("convert in.csv out.tjc --atol 0")
    holds(VALUES, "u", [0, 0.5, 2])


def test_vectors_in_brackets(cli, holds):
    save("# Probe 0 (0 0 0)\n# Time\n" + "".join(f"{k}\t({u} {v} {w})\n" for k, (u, v, w) in enumerate(VALUES)))
    cli("convert in.csv out.tjc --atol 0")
    holds(VALUES, "u", [0, 1, 2])


def test_a_column_that_starts_late(cli, holds):
    save("t,u,mean\n" + "".join(f"{k},1.5,\n" for k in range(250)) + "250,1.5,2.5\n")
    cli("convert in.csv out.tjc --atol 0")
    holds([np.nan] * 250 + [2.5], "mean")


def test_day_and_time_of_day_in_two_columns(cli, holds):
    save("Date,Time,u\n2020-01-01,0:00,1.5\n2020-01-01,6:30,2.5\n")
    cli("convert in.csv out.tjc --atol 0")
    holds([1.5, 2.5], "u", np.array(["2020-01-01T00:00", "2020-01-01T06:30"], "M8[us]"))


@pytest.mark.parametrize(
    ("cell", "rounded"), [(2**53 + 1, True), (-(10**18) - 7, True), (2**60, False), (1e300, False)]
)
def test_a_whole_number_that_no_double_holds_is_reported(cli, holds, cell, rounded):
    save(f"t,u\n0,{cell}\n1,0.12345678901234567891\n")
    assert ("were rounded" in cli("convert in.csv out.tjc --atol 0").err) == rounded
    holds([float(cell), 0.12345678901234567891], "u")

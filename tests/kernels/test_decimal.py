"""The parser of decimal numbers gives the bits of Python's float, and refuses all else."""

import locale
import math
import os
import random
import shutil
import subprocess
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pytest

from trajcodec.kernels.decimal import parse_numbers

HARD = """0 -0 +0.0 -0e999 .5 5. +.5E+1 007 1e22 1e23 1e-22 1e-23 9007199254740992 9007199254740993 9007199254740993e1
9007199254740991e22 18446744073709551616 18446744073709551617 1844674407370955161.7 0.00000000000000000000001 4.9e-324
2.4703282292062327e-324 2.4703282292062328e-324 2.2250738585072011e-308 2.2250738585072014e-308 1.7976931348623158e308
1.7976931348623159e308 1e400 -1e-400 1e99999999999999999999999 1e-99999999999999999999999 1e18446744073709551617
1e0000000000000000000000002 nan -nan NaN inf -Inf +INFINITY"""
LONG = ["0." + "0" * 20000 + "1e20001", "1" + "0" * 20000 + "e-20000", "9" * 2000, "0" * 2000]
BAD = ["", " ", "-", ".", "+.", "e5", "1e", "1e+", "1.2.3", "1,5", "1-2", "--1", "0x10", "1d3", "1_0", "na", "infin"]
BAD += ["nanx", "1;", "1 2", "1 x", "1\0", "\xb2", ".nan"]


def midpoints(rng, count):
    """The ties between neighbouring doubles, and numbers that miss them only in a far digit."""
    with localcontext(prec=2000):
        for _ in range(count):
            x = math.ldexp(rng.random(), rng.choice([rng.randint(-1074, 1023), rng.randint(-1074, -1015), 60]))
            tie = (Decimal(x) + Decimal(math.nextafter(x, math.inf))) / 2
            yield from (str(tie + side * tie.scaleb(-rng.choice([20, 760, 900]))) for side in (-1, 0, 1))


@pytest.fixture(scope="module")
def words():
    rng = random.Random(1)
    doubles = np.frombuffer(rng.randbytes(8 * 10000)).tolist() + [rng.gauss(0, 1) for _ in range(20000)]
    printed = [f"{x:.{rng.randint(0, 19)}{rng.choice('eEg')}}" for x in doubles]
    near_limits = [f"{rng.getrandbits(rng.randint(1, 66))}e{rng.randint(-25, 25)}" for _ in range(30000)]
    return [*HARD.split(), *LONG, *printed, *near_limits, *midpoints(rng, 1000)]


def bits_of(words):
    return np.array([float(word) for word in words]).tobytes()


def test_numbers_have_the_bits_of_float(words):
    assert parse_numbers(" ".join(words).encode(), len(words)).tobytes() == bits_of(words)


def test_a_locale_with_a_decimal_comma_changes_nothing(words, tmp_path, monkeypatch):
    if shutil.which("localedef"):
        subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "de_DE"], check=False)
        monkeypatch.setenv("LOCPATH", str(tmp_path))
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "de_DE")
    except locale.Error:
        pytest.skip("there is no German locale")
    try:
        assert parse_numbers(" ".join(words).encode(), len(words)).tobytes() == bits_of(words)
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


def test_brackets_and_white_space_separate():
    assert parse_numbers(memoryview(b"9((1 2)(3\t4)\r\n)9")[1:-1], 4).tolist() == [1, 2, 3, 4]
    assert parse_numbers(b"", 0).size == parse_numbers(b" \n", 0, whole=True).size == 0


def test_integers_reach_the_ends_of_their_type():
    words = ["0", "-0", "+7", "0" * 30 + "12", str(2**53 + 1), str(2**63 - 1), str(-(2**63))]
    assert parse_numbers("\n".join(words).encode(), len(words), whole=True).tolist() == list(map(int, words))


@pytest.mark.parametrize("whole", [False, True])
def test_what_is_not_one_number_is_refused(whole):
    for word in BAD + ["1.0", "1e3", "nan", str(2**63), str(-(2**63) - 1), str(2**64 + 1)] * whole:
        with pytest.raises(ValueError, match="not a list of 1"):
            parse_numbers(word.encode("latin-1"), 1, whole)
    with pytest.raises(ValueError, match="not a list"):
        parse_numbers(b"1 2", 10**15, whole)


#: Parses each line, and each of its first prefixes, from memory that ends with it.
PROGRAM = r"""
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "text/decimal.h"
int main(void) {
    static char line[30000];
    while (fgets(line, sizeof line, stdin))
        for (size_t length = strlen(line) - 1, size = 0; size <= length; size++) {
            if (size > 30) size = length;
            char *text = memcpy(malloc(size), line, size);
            double real;
            int64_t integer;
            tjc_parse_integers(text, size, 1, &integer);
            if (!tjc_parse_reals(text, size, 1, &real) && size == length) fwrite(&real, 8, 1, stdout);
            free(text);
        }
}
"""


def test_under_the_sanitisers(words, tmp_path):
    if not shutil.which("clang"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("clang is not installed")
    c = Path(__file__).parents[2] / "c"
    (tmp_path / "main.c").write_text(PROGRAM)
    flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", f"-I{c}", f"-I{c}/include"]
    sources = ["main.c", c / "text/decimal.c", c / "core/float_mode.c"]
    subprocess.run(["clang", *flags, *sources, "-lm", "-o", "main"], cwd=tmp_path, check=True)
    good = words[:100] + words[100::7]
    lines = "".join(f"{word}\n" for word in good + BAD if "\0" not in word).encode("latin-1")
    assert subprocess.check_output([tmp_path / "main"], input=lines) == bits_of(good)

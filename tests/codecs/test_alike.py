"""Tiles that share their choices."""

import numpy as np
import pytest

import trajcodec as tc
from trajcodec.bounds import Bound
from trajcodec.codecs import alike, get_codec, plan_block
from trajcodec.codecs.stages import transform

X = np.linspace(0, 1, 800)
SMOOTH = np.array([np.sin(20 * X[:, None] * (1 + X) + t) for t in (0, 0.1)])
PATCHY = np.select(
    [X[:, None] < 0.25, X[:, None] < 0.5, (X[:, None] < 0.75) & (X < 0.5)],
    [1e-3 * np.random.default_rng(0).normal(size=SMOOTH.shape), np.sign(SMOOTH), 0 * SMOOTH],
    SMOOTH,
)


@pytest.mark.parametrize("values", [SMOOTH, PATCHY, np.where(SMOOTH > 0.99, np.nan, SMOOTH)[:1].astype("f4")])
def test_sharing_keeps_the_bound_and_costs_little(values, monkeypatch):
    shared = tc.compress(values, atol=1e-4)
    np.testing.assert_allclose(tc.decompress(shared).astype(float), values, rtol=0, atol=1e-4)
    monkeypatch.setattr(alike, "FEWEST_TILES", 1000)
    assert len(shared) < 1.1 * len(tc.compress(values, atol=1e-4))


def test_few_tiles_search_and_their_order_does_not_matter(monkeypatch):
    searches, search = [], transform.choose_space
    monkeypatch.setattr(transform, "choose_space", lambda *arguments: searches.append(1) or search(*arguments))
    jobs, again = (plan_block(get_codec("auto"), SMOOTH, Bound(1e-4)).jobs for _ in range(2))
    frames = [job.encode() for job in jobs]
    assert 0 < len(searches) <= len(jobs) // 2
    assert frames[::-1] == [job.encode() for job in reversed(again)]

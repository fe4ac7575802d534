"""Where stored values break `keep` or `floor`."""

from collections.abc import Iterator

import numpy as np

from trajcodec.bounds import Rules


def _by_step(wrong: np.ndarray) -> np.ndarray:
    return np.asarray(wrong.reshape(len(wrong), -1).any(axis=1))


def breaches(rules: Rules, ours: np.ndarray, theirs: np.ndarray, there: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """For each rule, what breaks it in words, and in which steps. `there` is false where the original is missing."""
    if rules.zeros:
        yield "loses a zero", _by_step(there & (theirs == 0) & (ours != 0))
    if rules.floor is not None:
        yield "is below its floor", _by_step(there & (ours < rules.floor))
        yield "has left its floor", _by_step(there & (theirs == rules.floor) & (ours != rules.floor))
    if rules.rising:
        steps = np.arange(len(ours)).reshape(-1, *(1,) * (ours.ndim - 1))
        last = np.maximum.accumulate(np.where(there, steps, 0))  # the latest step with a value
        last = np.concatenate([last[:1], last[:-1]])
        shown, before, both = (np.take_along_axis(values, last, 0) for values in (ours, theirs, there))
        yield "falls", _by_step(there & both & (ours < shown))
        yield "moves where the original is still", _by_step(there & both & (theirs == before) & (ours != shown))

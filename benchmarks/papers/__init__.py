"""Our figures beside those of the papers that the adjoint problems and methods come from."""

from trajcodec.adjoint import Full, Result
from trajcodec.adjoint.problems import Setup

Row = tuple[str, str, str]
"""What is measured, the paper's figure, and ours."""


def both(setup: Setup) -> tuple[Result, Result]:
    """The solve on full storage, and on the compressed storage that `trajcodec solve` takes."""
    return setup.solve(Full()), setup.solve(setup.compressed())


def share(result: Result) -> float:
    return result.usage.stored_bytes / result.usage.raw_bytes

"""Converting what solvers write, and back. Readers make a `Source`, and writers store one."""

from trajcodec.kernels.float_mode import default_float_mode

with default_float_mode():  # markers are decimal constants, which are rounded as their module is compiled
    from trajcodec.convert.entry import convert
    from trajcodec.convert.report import Deviation, Estimate, Report

__all__ = ["Deviation", "Estimate", "Report", "convert"]

"""Converting what solvers write, and back. Readers make a `Source`, and writers store one."""

from trajcodec.convert.entry import convert
from trajcodec.convert.report import Deviation, Estimate, Report

__all__ = ["Deviation", "Estimate", "Report", "convert"]

"""Error bounds, and the norms they are measured in."""

from trajcodec.bounds.bound import Bound
from trajcodec.bounds.norms import make_norm, parse_norm
from trajcodec.bounds.operators import Norm
from trajcodec.bounds.rules import Rules

__all__ = ["Bound", "Norm", "Rules", "make_norm", "parse_norm"]

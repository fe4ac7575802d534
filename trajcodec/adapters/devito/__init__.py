"""Gradients in Devito with the forward wavefield on a tape. It needs the extra `devito`."""

from trajcodec.adapters.devito.sweeps import TapedSweeps

__all__ = ["TapedSweeps"]

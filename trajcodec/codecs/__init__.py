"""Codecs turn a block of steps into frames, and frames back into values."""

from trajcodec.codecs.base import Codec, Encoder
from trajcodec.codecs.frame import Frame, open_frame
from trajcodec.codecs.moving import STEADY_STEPS, can_move, plan_moving
from trajcodec.codecs.plan import BlockPlan, FrameJob, block_steps, plan_block, rising_steps
from trajcodec.codecs.registry import BUILT_IN, get_codec
from trajcodec.codecs.tiles import tile_slices

__all__ = [
    "BUILT_IN",
    "STEADY_STEPS",
    "BlockPlan",
    "Codec",
    "Encoder",
    "Frame",
    "FrameJob",
    "block_steps",
    "can_move",
    "get_codec",
    "open_frame",
    "plan_block",
    "plan_moving",
    "rising_steps",
    "tile_slices",
]

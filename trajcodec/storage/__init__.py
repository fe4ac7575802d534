"""The `.tjc` container: its writer and reader, and the tape."""

from trajcodec.storage.oneshot import compress, decompress
from trajcodec.storage.opening import open
from trajcodec.storage.parts.part import Part
from trajcodec.storage.parts.undo import undo_resume
from trajcodec.storage.reading.file import Field, Static
from trajcodec.storage.reading.run import Run
from trajcodec.storage.tape import Tape
from trajcodec.storage.writing.blocks import EncodedBlock, encode_block
from trajcodec.storage.writing.writer import Writer, create

__all__ = [
    "EncodedBlock",
    "Field",
    "Part",
    "Run",
    "Static",
    "Tape",
    "Writer",
    "compress",
    "create",
    "decompress",
    "encode_block",
    "open",
    "undo_resume",
]

"""The states of a forward sweep, compressed in memory."""

from trajcodec.storage.tape.tape import Tape

__all__ = ["Tape"]

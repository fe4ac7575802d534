"""The name under which spec/samples/parts.py imports `RecordFile`."""

from trajcodec.storage.writing.records import RecordFile as Log

__all__ = ["Log"]

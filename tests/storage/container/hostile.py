"""Files whose checksums hold but whose claims do not."""

import numpy as np

import trajcodec as tc
from tests.storage.samples import frame_records, wave
from trajcodec.storage.container.records import END, FIELD, FRAME, NOTES, SEALED, Draft, varints
from trajcodec.storage.container.schema import STATIC, STEPPED, FieldMeta, FrameMeta
from trajcodec.storage.writing.outputs import ListOutput
from trajcodec.storage.writing.records import RecordFile

STEP = wave(1, 8)


def crafted(*drafts, steps=1):
    log = RecordFile(output := ListOutput())
    log.begin(SEALED)
    for draft in drafts:
        log.put(draft)
    log.finish(steps)
    return b"".join(output)


def field(*shape, role=STEPPED, notes=b""):
    return Draft.of(FIELD, FieldMeta(0, role, "u", np.dtype(float), shape).pack(), notes)


def frame(*meta):
    blob = tc.compress(STEP, atol=0)
    (record,) = frame_records(blob)
    return Draft.of(FRAME, FrameMeta(0, *meta).pack(), blob[record.body :][: record.size])


HOSTILE = {
    "huge step": lambda: crafted(field(10**6, 10**6), frame(0, 1)),
    "huge step, no frame": lambda: crafted(field(10**6, 10**6)),
    "huge step, one tile": lambda: crafted(field(10**7, 10**7), frame(0, 1, (1, 8), 0)),
    "overflowing shape": lambda: crafted(field(2**62, 2**62, 0)),
    "too many axes": lambda: crafted(field(*[1] * 33)),
    "many steps": lambda: crafted(field(8), frame(0, 1), steps=2**39),
    "late frame": lambda: crafted(field(8), frame(2**39, 1), steps=2**39 + 1),
    "long frame": lambda: crafted(field(8), frame(0, 2**30), steps=2**30),
    "other shape": lambda: crafted(field(9), frame(0, 1)),
    "tile outside": lambda: crafted(field(8), frame(0, 1, (8,), 1)),
    "missing mesh": lambda: crafted(field(8), frame(0, 1, (), 0, (3,))),
    "two ends": lambda: crafted(Draft.of(END, varints(5, 0))),
    "deep notes": lambda: crafted(Draft.of(NOTES, b"\0", b"[" * 10**5), steps=0),
    "notes of objects": lambda: crafted(
        Draft.of(NOTES, b"\0", b'{"attrs":{"a":{"$":"scalar","dtype":"|O","bytes":"AAAAAAAAAAA="}}}'), steps=0
    ),
    "wide text": lambda: crafted(
        Draft.of(NOTES, b"\0", b'{"attrs":{"a":{"$":"scalar","dtype":"<U500000000","values":["a"]}}}'), steps=0
    ),
    "static of objects": lambda: crafted(field(8, role=STATIC, notes=b'{"dtype":"|O8"}'), frame(0, 1), steps=0),
    "huge static": lambda: crafted(field(10**7, 10**7, role=STATIC), steps=0),
}

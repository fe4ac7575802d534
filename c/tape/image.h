/* Tracks as bytes, for Python's pickle. Only tracks made with the same arguments by the same version can take them. */
#ifndef TJC_IMAGE_H
#define TJC_IMAGE_H

#include "tape/tracks.h"

TJC_API int tjc_tracks_save(tjc_tracks *t, tjc_buffer *out);

/* Into new tracks. */
TJC_API int tjc_tracks_restore(tjc_tracks *t, const uint8_t *data, size_t size);

#endif

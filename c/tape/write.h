/* Making tracks, adding steps to them and taking steps off. */
#ifndef TJC_WRITE_H
#define TJC_WRITE_H

#include "tape/tracks.h"

/* Of the layout it takes the shape, the type and the fill value. `directory` may be NULL, and must outlive them. */
TJC_API int tjc_tracks_create(tjc_layout *layout, const tjc_sealer *sealer, size_t memory, double share,
                              const char *directory, int threads, tjc_tracks **out);

/* All of appending that can fail for another reason than memory. */
TJC_API int tjc_tracks_make_room(tjc_tracks *t);

/* After `tjc_tracks_make_room`. The axes have these strides in bytes. After an error the step was not taken. */
TJC_API int tjc_tracks_append(tjc_tracks *t, const void *values, const ptrdiff_t *strides, double atol);

/* Seals the tiles that are closed, or `all`. */
TJC_API int tjc_tracks_seal(tjc_tracks *t, bool all);

/* Forgets the steps from `stop` on. */
TJC_API void tjc_tracks_truncate(tjc_tracks *t, int64_t stop);

/* The size of the steps, sealed or not. */
TJC_API size_t tjc_tracks_bytes(const tjc_tracks *t);
TJC_API void tjc_tracks_free(tjc_tracks *t);

#endif

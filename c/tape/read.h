/* Reading the steps of tracks. A sweep in either direction unseals each block once, and ahead if there are threads. */
#ifndef TJC_READ_H
#define TJC_READ_H

#include "tape/tracks.h"

/* Into an array whose axes have these strides in bytes. `type` is the stored one, or either real float for the other.
 */
TJC_API int tjc_tracks_read(tjc_tracks *t, int64_t step, int type, void *out, const ptrdiff_t *strides);

#endif

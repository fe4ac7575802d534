/* Reading a frame: a block of steps on one tile. It describes itself; its container holds the checksum. */
#ifndef TJC_FRAME_H
#define TJC_FRAME_H

#include "frame/header.h"

typedef struct tjc_frame tjc_frame;

/* `data` and `hierarchy` must outlive the frame. `hierarchy` is needed only if the flags hold TJC_FRAME_MESH. */
TJC_API int tjc_frame_open(const uint8_t *data, size_t size, const tjc_hierarchy *hierarchy, tjc_frame **out);

/* The same for a frame whose one step joins the steps on `count` meshes. The list and the meshes must outlive it. */
TJC_API int tjc_frame_open_moving(const uint8_t *data, size_t size, const tjc_mesh *const *meshes, size_t count,
                                  tjc_frame **out);

/* Gives a frame its field's floor on its tile: a double for each number, which must outlive it. Before any read. */
TJC_API void tjc_frame_set_floor(tjc_frame *frame, const double *floor);

/* Writes steps [start, stop) in the frame's type, `stride` bytes apart. Several threads may read at once. */
TJC_API int tjc_frame_read(const tjc_frame *frame, size_t start, size_t stop, void *out, ptrdiff_t stride);

/* Whether one step costs only its share of the frame. If not, read a range in one call. */
TJC_API bool tjc_frame_seekable(const tjc_frame *frame);
TJC_API size_t tjc_frame_memory(const tjc_frame *frame);
TJC_API void tjc_frame_close(tjc_frame *frame);

#endif

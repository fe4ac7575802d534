/* A method turns a block into the body of a frame, and back. frame/table.c gives each its number. */
#ifndef TJC_METHOD_H
#define TJC_METHOD_H

#include "block/check.h"

#define TJC_FRAME_LOSSY (TJC_FRAME_RANGE | TJC_FRAME_HOLES | TJC_FRAME_PATCHES)

/* The body of an open frame. */
typedef struct {
    const tjc_header *header;
    tjc_cursor bytes;
    const tjc_hierarchy *hierarchy; /* NULL unless the frame is on a mesh */
    const tjc_mesh *const *meshes;  /* of a frame whose steps each have their own */
    size_t mesh_count;
    void *opened;  /* what `open` has made of the bytes, */
    size_t memory; /* and its size */
} tjc_frame_body;

/* A request for steps [start, stop). */
typedef struct {
    const tjc_header *header;
    double low, high;
    size_t start, stop;
    char *out;
    ptrdiff_t stride;
} tjc_request;

static inline void *tjc_request_at(const tjc_request *request, size_t step, size_t first) {
    return request->out + (ptrdiff_t)(step - request->start) * request->stride +
           first * tjc_dtype_size(tjc_number_type(request->header));
}

static inline void tjc_store(const tjc_request *request, size_t step, size_t first, size_t count,
                             const double *decoded) {
    tjc_narrow(tjc_number_type(request->header), decoded, count, request->low, request->high,
               tjc_request_at(request, step, first));
}

typedef struct {
    int flags;     /* that its frames may have */
    bool seekable; /* one step costs only its share of the frame */
    bool joinable; /* it may be the inside of a joined frame */
    int (*write)(tjc_draft *draft, const void *plan);
    int (*read)(const tjc_frame_body *body, const tjc_request *request);
    /* Optional: work that all reads share. `close` is called whatever `open` returned. */
    int (*open)(tjc_frame_body *body);
    void (*close)(void *opened);
} tjc_method;

#endif

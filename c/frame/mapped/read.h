/* Reading a mapped frame, given the numbers of its inner frame. */
#ifndef TJC_MAPPED_READ_H
#define TJC_MAPPED_READ_H

#include "frame/mapped/map.h"
#include "frame/overlay.h"
#include "methods/method.h"

/* Starts as {0}. */
typedef struct {
    tjc_map map;
    tjc_overlay marks;
    tjc_buffer moves;
    const double *floor;
} tjc_mapped;

/* Reads from the map up to the inner frame. `low` is the lower end of the frame's range. */
int tjc_mapped_parse(tjc_cursor *cursor, const tjc_header *header, double low, tjc_mapped *mapped);

/* The first inner step that a request needs. */
static inline size_t tjc_mapped_start(const tjc_mapped *mapped, const tjc_request *request) {
    return mapped->map.rising ? 0 : request->start;
}

/* `inner` holds the inner steps from that one on. It may lie where the request's steps go, if they are as large. */
int tjc_mapped_read(const tjc_mapped *mapped, const tjc_request *inner, const tjc_request *request);

static inline size_t tjc_mapped_memory(const tjc_mapped *mapped) {
    return sizeof *mapped + mapped->marks.runs.capacity + mapped->moves.capacity;
}

void tjc_mapped_free(tjc_mapped *mapped);

#endif

/* The reader behind trajcodec.h. */
#ifndef TJC_READER_H
#define TJC_READER_H

#include "file/series.h"

struct tjc_reader {
    tjc_source source;
    tjc_catalog catalog;
    tjc_meshes meshes;
    tjc_series values, times; /* a field is NULL if the file has none */
    /* The steps that were last interpolated between, an even one and an odd one. */
    tjc_buffer ends[2];
    int64_t end_steps[2];
    tjc_buffer notes, name, text; /* the record read last, and what was given out of it */
};

#endif

/* Where a part's values lie in the whole: its place records, as in spec/parts.md. */
#ifndef TJC_PLACE_H
#define TJC_PLACE_H

#include "file/catalog.h"

typedef struct {
    char field[TJC_MAX_NAME + 1], run[TJC_MAX_NAME + 1]; /* each may be empty */
    bool by_nodes;
    int axes;
    uint64_t whole[TJC_MAX_AXES], start[TJC_MAX_AXES], count;
    tjc_buffer nodes; /* the record's body */
} tjc_part;

void tjc_put_place(const tjc_part *part, tjc_buffer *meta);
void tjc_put_nodes(const int64_t *nodes, size_t count, tjc_buffer *body);

/* The place of a field, in a file that has been read. `out->axes` is 0 if there is none. Free `out->nodes`. */
int tjc_find_place(const tjc_source *source, const tjc_catalog *catalog, const char *field, tjc_part *out);

/* Whether a step of this shape can lie there. */
bool tjc_place_fits(const tjc_part *part, int axes, const uint64_t *shape);

bool tjc_same_whole(const tjc_part *a, const tjc_part *b);
bool tjc_same_place(const tjc_part *a, const tjc_part *b);

/* The values of a whole that some part has. Starts as {0}. */
typedef struct {
    tjc_buffer marks; /* a bit for each node, or the start and the end of each box */
} tjc_cover;

/* All parts must have the same whole, and fit their shapes. */
int tjc_cover_add(tjc_cover *cover, const tjc_part *part, const uint64_t *shape);

/* Sets `*found`, and then `index` to a value that no part has. */
int tjc_cover_find_gap(const tjc_cover *cover, const tjc_part *like, bool *found, uint64_t *index);

#endif

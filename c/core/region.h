/* Bytes on pages of their own. Unlike the heap's, they go back to the system when freed, from either end. */
#ifndef TJC_REGION_H
#define TJC_REGION_H

#include <stddef.h>
#include <stdint.h>

enum { TJC_REGION_OVERREAD = 64 }; /* so many bytes after the last can be read */

/* Starts as {0}. The bytes from `begin` to `size` are there, and there is room up to `end`. */
typedef struct {
    uint8_t *data;
    size_t begin, size, end;
} tjc_region;

/* Room for `count` more bytes, or NULL. It may move the region, whose front must not have been given back. */
uint8_t *tjc_region_reserve(tjc_region *region, size_t count);

/* Gives back all but the bytes from `first` to `stop`, which is the new size. */
void tjc_region_keep(tjc_region *region, size_t first, size_t stop);

size_t tjc_region_resident(const tjc_region *region);
void tjc_region_free(tjc_region *region);

#endif

#include "core/region.h"

#include "core/simd.h"
#include "core/system.h"

static size_t page_down(size_t size) { return size & (0 - tjc_page_size()); }
static size_t page_up(size_t size) { return 0 - page_down(0 - size); }

uint8_t *tjc_region_reserve(tjc_region *region, size_t count) {
    size_t size = region->size, needed = size + count + TJC_REGION_OVERREAD;
    if (needed <= region->end) return region->data + size;
    size_t end = page_up(TJC_MAX(needed, 2 * region->end));
    uint8_t *data = tjc_pages_map(end);
    if (!data) return NULL;
    if (size) memcpy(data, region->data, size);
    tjc_region_free(region);
    *region = (tjc_region){data, 0, size, end};
    return data + size;
}

void tjc_region_keep(tjc_region *region, size_t first, size_t stop) {
    size_t begin = page_down(first), end = page_up(stop + TJC_REGION_OVERREAD);
    if (begin > region->begin && tjc_pages_drop(region->data, region->begin, begin)) region->begin = begin;
    if (end < page_up(region->size) && tjc_pages_drop(region->data, end, region->end)) region->end = end;
    region->size = stop;
}

size_t tjc_region_resident(const tjc_region *region) { return page_up(region->size) - region->begin; }

void tjc_region_free(tjc_region *region) {
    if (region->data) tjc_pages_unmap(region->data, region->begin, region->end);
    *region = (tjc_region){0};
}

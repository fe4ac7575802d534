#include "tape/shelf.h"

#include <errno.h>
#include <stdlib.h>

#include "core/crc32c.h"
#include "core/files.h"
#include "core/region.h"
#include "core/simd.h"
#include "core/system.h"

enum { LARGEST_SLAB = 1 << 19 };

/* It has no name, and ends with its last slab. A forked child reads its parent's, and writes one of its own. */
typedef struct tjc_spill_file {
    tjc_file disk;
    int64_t process;
    uint64_t size, slabs;
} spill_file;

typedef struct {
    tjc_region memory;
    spill_file *file;
    uint64_t offset, blocks;
} slab;

static slab *slab_at(const tjc_shelf *shelf, size_t index) { return (slab *)(void *)shelf->slabs.data + index; }
static size_t slab_count(const tjc_shelf *shelf) { return shelf->slabs.size / sizeof(slab); }

static void close_if_unused(tjc_shelf *shelf, spill_file *file) {
    if (!file || file->slabs) return;
    int cause = errno;
    if (shelf->file == file) shelf->file = NULL;
    tjc_file_close(&file->disk), free(file);
    errno = cause;
}

static int open_file(tjc_shelf *shelf) {
    tjc_file disk;
    TJC_TRY(tjc_file_open_temporary(shelf->directory, &disk));
    spill_file *file = malloc(sizeof *file);
    if (!file) return tjc_file_close(&disk), TJC_ERROR_MEMORY;
    *file = (spill_file){disk, tjc_process(), 0, 0};
    shelf->file = file;
    return TJC_OK;
}

static void free_memory(tjc_shelf *shelf, slab *s) {
    shelf->resident -= s->memory.size;
    tjc_region_free(&s->memory);
}

static int spill(tjc_shelf *shelf, slab *s) {
    if (!s->memory.size) return TJC_OK;
    if (!shelf->file || shelf->file->process != tjc_process()) TJC_TRY(open_file(shelf));
    spill_file *file = shelf->file;
    int status = tjc_file_write(&file->disk, file->size, s->memory.data, s->memory.size);
    if (status) return close_if_unused(shelf, file), status;
    s->file = file, s->offset = file->size;
    file->size += s->memory.size, file->slabs++;
    free_memory(shelf, s);
    return TJC_OK;
}

int tjc_shelf_put(tjc_shelf *shelf, const void *bytes, size_t size, tjc_place *out) {
    while (slab_count(shelf) && !slab_at(shelf, slab_count(shelf) - 1)->blocks) shelf->slabs.size -= sizeof(slab);
    shelf->oldest = TJC_MIN(shelf->oldest, slab_count(shelf));
    for (; shelf->resident + size > shelf->budget && shelf->oldest < slab_count(shelf); shelf->oldest++)
        TJC_TRY(spill(shelf, slab_at(shelf, shelf->oldest)));
    slab *last = slab_count(shelf) ? slab_at(shelf, slab_count(shelf) - 1) : NULL;
    if (!last || last->memory.size + size + TJC_REGION_OVERREAD > last->memory.end) {
        slab next = {0};
        shelf->slabs.failed = false;
        if (!tjc_buffer_reserve(&shelf->slabs, sizeof next) ||
            !tjc_region_reserve(&next.memory, TJC_MAX(size, TJC_MIN(LARGEST_SLAB, shelf->budget / 8))))
            return TJC_ERROR_MEMORY;
        tjc_put_bytes(&shelf->slabs, &next, sizeof next);
        last = slab_at(shelf, slab_count(shelf) - 1);
    }
    *out = (tjc_place){(uint32_t)slab_count(shelf) - 1, (uint32_t)last->memory.size, (uint32_t)size,
                       tjc_crc32c(bytes, size, 0)};
    memcpy(last->memory.data + last->memory.size, bytes, size);
    last->memory.size += size, last->blocks++;
    shelf->bytes += size, shelf->resident += size;
    return TJC_OK;
}

int tjc_shelf_get(const tjc_shelf *shelf, tjc_place place, tjc_buffer *scratch, tjc_cursor *out) {
    const slab *s = slab_at(shelf, place.slab);
    scratch->size = 0, scratch->failed = false;
    uint8_t *bytes = s->file ? tjc_buffer_reserve(scratch, place.size) : s->memory.data + place.offset;
    if (!bytes) return TJC_ERROR_MEMORY;
    size_t done = place.size;
    if (s->file) TJC_TRY(tjc_file_read(&s->file->disk, s->offset + place.offset, bytes, place.size, &done));
    if (done < place.size) return TJC_ERROR_FORMAT;
    *out = tjc_cursor_over(bytes, place.size);
    return !s->file || tjc_crc32c(bytes, place.size, 0) == place.checksum ? TJC_OK : TJC_ERROR_FORMAT;
}

void tjc_shelf_drop(tjc_shelf *shelf, tjc_place place) {
    slab *s = slab_at(shelf, place.slab);
    shelf->bytes -= place.size;
    if (--s->blocks) return;
    free_memory(shelf, s);
    if (s->file) s->file->slabs--, close_if_unused(shelf, s->file);
    s->file = NULL;
}

void tjc_shelf_free(tjc_shelf *shelf) { tjc_buffer_free(&shelf->slabs); }

/* Uses core/files.h and core/system.h as they are declared. Run it in a folder that holds only an empty one, "empty".
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/files.h"
#include "core/system.h"

#define REQUIRE(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #holds), exit(1)))
#define NAME "\xe6\xb5\x81\xc3\xa9 \xf0\x9f\x8c\x8a.tjc" /* in no code page but UTF-8 */

static bool holds(const tjc_file *file, uint64_t offset, const char *text) {
    char bytes[32];
    size_t done;
    return !tjc_file_read(file, offset, bytes, sizeof bytes, &done) && done == strlen(text) &&
           !memcmp(bytes, text, done);
}

static void one_writer(void) {
    tjc_file writer, other, reader;
    REQUIRE(tjc_file_open(NAME, &reader) == TJC_ERROR_SYSTEM && errno == ENOENT && !reader.open);
    REQUIRE(!tjc_file_open_locked(NAME, TJC_FILE_NEW, &writer) && !tjc_file_write(&writer, 0, "a\r\n\x1a\nb", 6));
    REQUIRE(tjc_file_open_locked(NAME, TJC_FILE_NEW, &other) == TJC_ERROR_EXISTS);
    REQUIRE(tjc_file_open_locked(NAME, TJC_FILE_REPLACE, &other) == TJC_ERROR_BUSY && !other.open);
    REQUIRE(tjc_file_open_locked(NAME, TJC_FILE_UPDATE, &other) == TJC_ERROR_BUSY && !other.open);
    REQUIRE(!tjc_file_sync(&writer) && !tjc_file_open(NAME, &reader) && holds(&reader, 0, "a\r\n\x1a\nb"));
    tjc_file_close(&writer);
    REQUIRE(!tjc_file_open_locked(NAME, TJC_FILE_UPDATE, &writer) && holds(&writer, 5, "b"));
    REQUIRE(!tjc_file_truncate(&writer, 1) && !tjc_file_write(&writer, 1, "c", 1) && holds(&reader, 0, "ac"));
    tjc_file_close(&writer);
    REQUIRE(!tjc_file_open_locked(NAME, TJC_FILE_REPLACE, &writer) && !tjc_file_write(&writer, 0, "new", 3));
    REQUIRE(tjc_file_open_locked(NAME, TJC_FILE_UPDATE, &other) == TJC_ERROR_BUSY && holds(&reader, 0, "ac"));
    tjc_file_close(&writer), tjc_file_close(&reader);
    REQUIRE(!tjc_file_open(NAME, &reader) && holds(&reader, 0, "new"));
    tjc_file_close(&reader), tjc_file_close(&reader);
}

static void beyond_32_bits(void) {
    tjc_file file;
    uint64_t far = UINT64_C(5) << 30, size;
    REQUIRE(tjc_file_open_temporary("missing", &file) == TJC_ERROR_SYSTEM && errno == ENOENT);
    REQUIRE(!tjc_file_open_temporary("empty", &file) && !tjc_file_write(&file, far, "far", 3));
    REQUIRE(!tjc_file_truncate(&file, far + 2) && !tjc_file_size(&file, &size) && size == far + 2);
    REQUIRE(holds(&file, far, "fa") && holds(&file, far + 9, ""));
    tjc_file_close(&file);
}

static int note(void *seen, const char *name) {
    *(int *)seen += !strcmp(name, NAME) ? 1 : !strcmp(name, "empty") ? 10 : 100;
    return TJC_OK;
}

static int refuse(void *calls, const char *name) { return (void)name, ++*(int *)calls, TJC_ERROR_FORMAT; }

static void folders(void) {
    int seen = 0, calls = 0;
    REQUIRE(tjc_is_folder("empty/") && !tjc_is_folder(NAME) && !tjc_is_folder("missing"));
    REQUIRE(!tjc_folder_list("empty", note, &seen) && !seen && !tjc_folder_list("./", note, &seen) && seen == 11);
    REQUIRE(tjc_folder_list(".", refuse, &calls) == TJC_ERROR_FORMAT && calls == 1);
    REQUIRE(tjc_folder_list("missing", note, &seen) == TJC_ERROR_SYSTEM && errno == ENOENT);
}

static void fill_the_stack(void *done) {
    volatile char deep[TJC_STACK_BYTES / 2];
    for (size_t k = sizeof deep; k--;) deep[k] = 1;
    *(bool *)done = deep[0];
}

static void threads_and_memory(void) {
    bool done = false;
    tjc_thread thread = {.run = fill_the_stack, .argument = &done};
    REQUIRE(tjc_thread_start(&thread) && (tjc_thread_join(&thread), done));
    size_t page = tjc_page_size();
    uint8_t *pages = tjc_pages_map(3 * page), *small = tjc_aligned(3);
    REQUIRE(pages && !pages[3 * page - 1] && small && (uintptr_t)small % 64 == 0);
    memset(pages, 7, 3 * page);
    REQUIRE(tjc_pages_drop(pages, 0, page) && tjc_pages_drop(pages, 2 * page, 3 * page));
    REQUIRE(pages[page] == 7 && pages[2 * page - 1] == 7);
    tjc_pages_unmap(pages, page, 2 * page), tjc_aligned_free(small);
}

int main(void) { one_writer(), beyond_32_bits(), folders(), threads_and_memory(); }

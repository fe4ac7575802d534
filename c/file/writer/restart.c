#include "file/writer/restart.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/simd.h"
#include "file/writer/match.h"
#include "file/writer/places.h"

enum { TAIL = 64, ATTEMPTS = 100 };

/* A crash leaves a part at most so many steps behind another: if its writer was at work, and if that had not begun. */
enum { FAR_LEAD = 1024, NEAR_LEAD = 16 };

typedef struct {
    char *name;
    uint64_t mark, steps, guard;
    size_t restart; /* its place among the survey's, plus 1. 0 if it lists no parts */
    bool awaited;   /* some restart is open for it */
} sibling;

/* What the parts of the folder have shown so far. */
typedef struct {
    tjc_writer *w;
    const tjc_buffer *times; /* NULL if all that is asked is how many steps the parts have */
    uint64_t own_mark, least, most;
    tjc_buffer siblings, restarts; /* of sibling, and of tjc_restart without repeats */
    tjc_cover *covers;
    char run[TJC_MAX_NAME + 1];
    /* The first fault that matters, which it does if more than `sound` steps are kept. */
    uint64_t sound;
    int fault;
    char complaint[sizeof((tjc_writer *)0)->error];
} survey;

static const tjc_aside *last_restart(const tjc_catalog *catalog, tjc_restart *out) {
    for (size_t k = TJC_LENGTH(tjc_aside, catalog->asides); k--;) {
        const tjc_aside *aside = TJC_ITEMS(tjc_aside, catalog->asides) + k;
        if (aside->kind != TJC_RECORD_RESTART) continue;
        tjc_cursor meta = tjc_aside_meta(catalog, aside);
        out->step = tjc_get_varint(&meta), out->late = tjc_get_varint(&meta);
        out->guard = tjc_get_varint(&meta);
        return aside;
    }
    return NULL;
}

bool tjc_is_idle(const tjc_catalog *catalog) {
    tjc_restart restart = {0};
    if (!catalog->steps && last_restart(catalog, &restart) && restart.late) return true;
    for (size_t k = 0; k < TJC_LENGTH(tjc_field, catalog->fields); k++)
        if (TJC_ITEMS(tjc_field, catalog->fields)[k].role == TJC_ROLE_STEPPED) return false;
    return catalog->complete;
}

static int by_name(const void *a, const void *b) {
    return strcmp(((const sibling *)a)->name, ((const sibling *)b)->name);
}

/* One of these parts, which are sorted, that the restart lists with the mark that it has. All such become `awaited`. */
static const sibling *open_for(const tjc_restart *restart, sibling *parts, size_t count) {
    char name[TJC_MAX_NAME + 1];
    const sibling *first = NULL;
    for (tjc_cursor list = tjc_bytes_of(&restart->list); count && tjc_remaining(&list) && !list.failed;) {
        tjc_get_name(&list, name);
        sibling listed = {.name = name, .mark = tjc_get_varint(&list)};
        sibling *found = bsearch(&listed, parts, count, sizeof listed, by_name);
        if (!found || found->mark != listed.mark) continue;
        found->awaited = true;
        if (!first || found < first) first = found;
    }
    return first;
}

static bool is_open_for_us(const survey *s, const tjc_restart *restart) {
    return open_for(restart, &(sibling){.name = (char *)tjc_name_in(s->w->path), .mark = s->own_mark}, 1);
}

static int load_restart(const tjc_remains *file, tjc_restart *out) {
    const tjc_aside *aside = last_restart(&file->catalog, out);
    tjc_buffer scratch = {0};
    tjc_cursor list = tjc_no_bytes();
    int status = aside ? tjc_source_body(&file->source, aside->body, &scratch, &list) : TJC_OK;
    if (!status) tjc_put_bytes(&out->list, list.at, tjc_remaining(&list));
    tjc_buffer_free(&scratch);
    return status ? status : tjc_buffer_status(&out->list);
}

static void note_fault(survey *s, int status, uint64_t sound) {
    if (status && sound < s->sound) s->sound = sound, s->fault = status, strcpy(s->complaint, s->w->error);
}

static int unreadable(survey *s, const char *name, int status) {
    return tjc_refuse(s->w, status, "%.120s: %s", name,
                      status == TJC_ERROR_SYSTEM ? strerror(errno) : tjc_strerror(status));
}

static void compare(survey *s, tjc_remains *file, const char *name) {
    tjc_buffer times = {0};
    size_t count = (size_t)TJC_MIN(TJC_MIN(file->catalog.steps, s->least), TJC_LENGTH(double, *s->times)), same = 0;
    int status = tjc_match_part(s->w, file, name, s->covers, s->run);
    if (!status) status = tjc_remains_times(file, count, &times);
    note_fault(s, status && status != TJC_ERROR_MISMATCH ? unreadable(s, name, status) : status, 0);
    while (!status && same < count && TJC_ITEMS(double, times)[same] == TJC_ITEMS(double, *s->times)[same]) same++;
    if (!status && same < count)
        note_fault(
            s, tjc_refuse(s->w, TJC_ERROR_MISMATCH, "%.120s has another time at step %" PRIu64, name, (uint64_t)same),
            same);
    tjc_buffer_free(&times);
}

/* It takes over the restart's list. */
static int keep(survey *s, const char *name, const tjc_catalog *catalog, tjc_restart *restart) {
    sibling part = {.mark = catalog->records, .steps = catalog->steps, .guard = restart->guard};
    size_t count = TJC_LENGTH(tjc_restart, s->restarts);
    for (size_t k = 0; restart->list.size && !part.restart && k < count; k++) {
        const tjc_restart *other = TJC_ITEMS(tjc_restart, s->restarts) + k;
        if (other->step == restart->step && other->list.size == restart->list.size &&
            !memcmp(other->list.data, restart->list.data, restart->list.size))
            part.restart = k + 1;
    }
    if (restart->list.size && !part.restart) {
        tjc_put_bytes(&s->restarts, restart, sizeof *restart);
        TJC_TRY(tjc_buffer_status(&s->restarts));
        restart->list = (tjc_buffer){0}, part.restart = count + 1;
    }
    if ((part.name = malloc(strlen(name) + 1)))
        strcpy(part.name, name), tjc_put_bytes(&s->siblings, &part, sizeof part);
    if (!part.name || s->siblings.failed) return free(part.name), TJC_ERROR_MEMORY;
    s->least = TJC_MIN(s->least, catalog->steps), s->most = TJC_MAX(s->most, catalog->steps);
    return TJC_OK;
}

/* The size and the last bytes, which tell whether a file was changed. */
typedef struct {
    uint64_t size;
    uint8_t tail[TAIL];
} fingerprint;

static fingerprint fingerprint_of(const tjc_file *file) {
    fingerprint print = {0};
    if (!tjc_file_size(file, &print.size))
        tjc_file_read(file, print.size - TJC_MIN(print.size, TAIL), print.tail, TAIL, &(size_t){0});
    return print;
}

/* TJC_ERROR_BUSY if the part's own writer may have taken it up meanwhile. After that it only grows. */
static int read_part(survey *s, const char *name, const tjc_file *opened) {
    fingerprint before = fingerprint_of(opened);
    tjc_remains file = {.source = {.file = *opened, .size = before.size}};
    tjc_restart restart = {0};
    int status = tjc_remains_read(&file);
    if (!status && s->times) status = load_restart(&file, &restart);
    fingerprint after = fingerprint_of(opened);
    if (s->times && memcmp(&before, &after, sizeof before) && (status || !is_open_for_us(s, &restart)))
        status = TJC_ERROR_BUSY;
    if (!status && s->times && file.catalog.steps) compare(s, &file, name);
    if (!status && !tjc_is_idle(&file.catalog)) status = keep(s, name, &file.catalog, &restart);
    tjc_buffer_free(&restart.list), tjc_remains_free(&file);
    return status;
}

static char *path_of(const tjc_writer *w, const char *prefix, const char *name) {
    size_t size = strlen(w->folder) + strlen(prefix) + strlen(name) + 2;
    char *path = malloc(size);
    if (path) snprintf(path, size, "%s/%s%s", w->folder, prefix, name);
    return path;
}

static int visit(void *context, const char *name) {
    survey *s = context;
    if (!tjc_is_name_of_part(name)) return TJC_OK;
    char *path = path_of(s->w, "", name);
    tjc_file opened = {0};
    if (!path) return TJC_ERROR_MEMORY;
    int status = tjc_is_folder(path) ? TJC_OK : tjc_file_open(path, &opened);
    for (int attempt = 0; opened.open && attempt < ATTEMPTS && (!attempt || status == TJC_ERROR_BUSY); attempt++)
        status = read_part(s, name, &opened);
    if (status && s->times) unreadable(s, name, status);
    tjc_file_close(&opened), free(path);
    return s->times || status == TJC_ERROR_MEMORY ? status : TJC_OK;
}

static void free_survey(survey *s) {
    for (size_t k = 0; k < TJC_LENGTH(sibling, s->siblings); k++) free(TJC_ITEMS(sibling, s->siblings)[k].name);
    for (size_t k = 0; k < TJC_LENGTH(tjc_restart, s->restarts); k++)
        tjc_buffer_free(&TJC_ITEMS(tjc_restart, s->restarts)[k].list);
    for (size_t k = 0; s->covers && k < tjc_fields_of(s->w); k++) tjc_buffer_free(&s->covers[k].marks);
    tjc_buffer_free(&s->siblings), tjc_buffer_free(&s->restarts), free(s->covers);
}

int tjc_plan_fresh_start(tjc_writer *w, tjc_restart *out) {
    survey s = {.w = w, .least = UINT64_MAX};
    int status = tjc_folder_list(w->folder, visit, &s);
    *out = (tjc_restart){.late = s.most > 0, .guard = s.most ? s.least : 0};
    free_survey(&s);
    return status;
}

static int check_cover(tjc_writer *w, const tjc_new_field *field, const tjc_cover *cover) {
    const tjc_part *part = tjc_place_of(w, field);
    uint64_t index[TJC_MAX_AXES];
    char where[120] = "";
    bool found = false;
    if (part) TJC_TRY(tjc_cover_find_gap(cover, part, &found, index));
    if (!found) return TJC_OK;
    for (int axis = 0; axis < part->axes; axis++)
        snprintf(where + strlen(where), sizeof where - strlen(where), "[%" PRIu64 "]", index[axis]);
    return tjc_refuse(w, TJC_ERROR_MISMATCH, "a part is missing: none has %.80s%s, counted as in C", field->name,
                      where);
}

/* The step below which the run must not go unasked, and the longest part that does not wait for a cut anyway. */
static uint64_t find_guard(const survey *s, const bool *still_open, const sibling **ahead) {
    const sibling *parts = TJC_ITEMS(sibling, s->siblings);
    size_t count = TJC_LENGTH(sibling, s->siblings);
    uint64_t guard = 0;
    bool blank = false;
    for (size_t k = 0; k < count; k++) blank |= !parts[k].mark;
    for (size_t k = 0; k < count; k++) {
        if (parts[k].awaited) continue;
        uint64_t steps = parts[k].steps, lead = blank || still_open[parts[k].restart] ? NEAR_LEAD : FAR_LEAD;
        guard = TJC_MAX(guard, TJC_MAX(parts[k].guard, steps - TJC_MIN(steps, lead)));
        if (!*ahead || steps > (*ahead)->steps) *ahead = parts + k;
    }
    return guard;
}

static int refuse_to_drop(const survey *s, uint64_t step, const sibling *left_out, const sibling *ahead) {
    const sibling *behind = left_out ? left_out : TJC_ITEMS(sibling, s->siblings);
    for (size_t k = 0; !left_out && k < TJC_LENGTH(sibling, s->siblings); k++)
        if (TJC_ITEMS(sibling, s->siblings)[k].steps < behind->steps) behind = TJC_ITEMS(sibling, s->siblings) + k;
    return tjc_refuse(s->w, TJC_ERROR_MISMATCH,
                      "%.60s %s %" PRIu64 "%s, so resuming would drop steps of %.60s, which has %" PRIu64
                      ". Bring that part up to date, or pass %" PRIu64 " to tjc_resume on all ranks to drop them",
                      behind->name, left_out ? "was left out of the resume at step" : "has only", step,
                      left_out ? "" : " steps", ahead->name, ahead->steps, step);
}

/* `still_open` has room for the restarts, counted from 1. */
static int conclude(survey *s, uint64_t most, bool *still_open, tjc_restart *out) {
    sibling *parts = TJC_ITEMS(sibling, s->siblings);
    size_t count = TJC_LENGTH(sibling, s->siblings);
    if (count) qsort(parts, count, sizeof *parts, by_name);
    const tjc_restart *followed = NULL;
    const sibling *left_out = NULL, *ahead = NULL;
    out->step = s->least;
    for (size_t k = 0; k < TJC_LENGTH(tjc_restart, s->restarts); k++) {
        const tjc_restart *restart = TJC_ITEMS(tjc_restart, s->restarts) + k;
        const sibling *awaited = open_for(restart, parts, count);
        still_open[k + 1] = awaited;
        if (awaited && restart->step <= out->step) out->step = restart->step, left_out = awaited;
        if ((!followed || restart->step < followed->step) && is_open_for_us(s, restart)) followed = restart;
    }
    if (followed) tjc_put_bytes(&out->list, followed->list.data, followed->list.size);
    for (size_t k = out->list.size ? count : 0; k < count; k++)
        tjc_put_text(&out->list, parts[k].name), tjc_put_varint(&out->list, parts[k].mark);
    if (out->step > s->sound) return tjc_refuse(s->w, s->fault, "%s", s->complaint);
    for (size_t k = 1; out->step && k < tjc_fields_of(s->w); k++)
        TJC_TRY(check_cover(s->w, tjc_field_at(s->w, k), s->covers + k));
    uint64_t guard = find_guard(s, still_open, &ahead);
    if (out->step < TJC_MIN(guard, most) && !(followed && followed->step == out->step))
        return refuse_to_drop(s, out->step, left_out, ahead);
    out->guard = TJC_MAX(out->step, guard);
    return tjc_buffer_status(&out->list);
}

int tjc_plan_restart(tjc_writer *w, uint64_t mark, const tjc_buffer *times, uint64_t most, tjc_restart *out) {
    survey s = {w,
                times,
                mark,
                TJC_LENGTH(double, *times),
                .covers = calloc(tjc_fields_of(w), sizeof(tjc_cover)),
                .sound = UINT64_MAX};
    *out = (tjc_restart){0};
    int status = s.covers ? tjc_folder_list(w->folder, visit, &s) : TJC_ERROR_MEMORY;
    bool *still_open = calloc(TJC_LENGTH(tjc_restart, s.restarts) + 1, sizeof(bool));
    if (!status) w->explained = false, status = still_open ? conclude(&s, most, still_open, out) : TJC_ERROR_MEMORY;
    free_survey(&s), free(still_open);
    return status;
}

int tjc_write_restart(tjc_writer *w, const tjc_restart *restart) {
    tjc_begin_record(w);
    tjc_put_varint(&w->meta, restart->step), tjc_put_varint(&w->meta, restart->late);
    tjc_put_varint(&w->meta, restart->guard);
    return tjc_log_put(&w->log, TJC_RECORD_RESTART, &w->meta, &restart->list);
}

int tjc_plant_if_late(tjc_writer *w) {
    tjc_restart restart;
    TJC_TRY(tjc_plan_fresh_start(w, &restart));
    if (!restart.late) return TJC_OK;
    char *hidden = path_of(w, ".", tjc_name_in(w->path));
    int status = hidden ? tjc_log_create(hidden, true, &w->log) : TJC_ERROR_MEMORY;
    if (!status) status = tjc_write_restart(w, &restart);
    if (!status) status = tjc_log_sync(&w->log);
    tjc_log_close(&w->log), w->log = (tjc_log){0};
    if (!status) status = tjc_file_rename(hidden, w->path);
    return free(hidden), status;
}

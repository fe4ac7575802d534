#include "file/writer/match.h"

#include <string.h>

#include "file/notes.h"
#include "file/writer/places.h"

static int differs(tjc_writer *w, const char *file, const char *field, const char *what) {
    return tjc_refuse(w, TJC_ERROR_MISMATCH, "%.120s has field \"%.80s\" with %s", file, field, what);
}

static int match_names(tjc_writer *w, const tjc_catalog *catalog, const char *file) {
    for (size_t k = 0; k < TJC_LENGTH(tjc_field, catalog->fields); k++) {
        const tjc_field *stored = TJC_ITEMS(tjc_field, catalog->fields) + k;
        if (stored->role == TJC_ROLE_STEPPED && !tjc_named_field(w, stored->name))
            return tjc_refuse(w, TJC_ERROR_MISMATCH, "%.120s has a field \"%.80s\", which was not declared", file,
                              stored->name);
        if (stored->role == TJC_ROLE_TIME && stored->dtype != TJC_F64)
            return tjc_refuse(w, TJC_ERROR_MISMATCH, "%.120s has dates or integers as times: resume it from Python",
                              file);
    }
    EACH_FIELD (field, w, 1)
        if (!tjc_find_field(catalog, TJC_ROLE_STEPPED, field->name))
            return tjc_refuse(w, TJC_ERROR_MISMATCH, "%.120s has no field \"%.80s\"", file, field->name);
    return TJC_OK;
}

/* The lengths of the axes before `first` may differ. */
static int match_values(tjc_writer *w, const tjc_new_field *field, const tjc_field *stored, int first,
                        const char *file) {
    const tjc_header *step = &field->block.step;
    double fill_value = field->block.options.fill_value;
    bool same_shape = stored->axes == step->axes,
         has_fill = stored->has_fill_value && tjc_is_finite(stored->fill_value);
    for (int axis = first; same_shape && axis < step->axes; axis++)
        same_shape = stored->shape[axis] == step->shape[axis];
    if (stored->dtype != step->dtype) return differs(w, file, field->name, "another type");
    if (!same_shape) return differs(w, file, field->name, "another shape");
    if (has_fill ? stored->fill_value != fill_value : tjc_is_finite(fill_value))
        return differs(w, file, field->name, "another fill value");
    return TJC_OK;
}

/* `given` is text with its NUL, or empty. */
static int match_text(tjc_writer *w, const tjc_remains *file, const char *name, const char *key,
                      const tjc_buffer *given) {
    tjc_buffer stored = {0};
    int status = tjc_remains_text(file, key, &stored);
    if (!status && strcmp((const char *)stored.data, given->size ? (const char *)given->data : ""))
        status =
            tjc_refuse(w, TJC_ERROR_MISMATCH, "%.120s has other %s: \"%.80s\"", name, key, (const char *)stored.data);
    tjc_buffer_free(&stored);
    return status;
}

static int match_file(tjc_writer *w, const tjc_remains *file, const char *name) {
    TJC_TRY(match_names(w, &file->catalog, name));
    TJC_TRY(match_text(w, file, name, "time_units", &w->time_units));
    return match_text(w, file, name, "calendar", &w->calendar);
}

/* The notes promise these for all steps. */
static int match_rules(tjc_writer *w, const tjc_remains *file, const tjc_new_field *field, const tjc_field *stored,
                       tjc_buffer *scratch) {
    const tjc_field_options *options = &field->block.options;
    bool foreign = stored->has_floor, zeros = false;
    double ptol = 0;
    tjc_cursor note, word;
    TJC_TRY(tjc_find_note(&file->source, &file->catalog, stored, "norm", scratch, &note));
    foreign |= tjc_remaining(&note) && !tjc_json_is(note, "max");
    TJC_TRY(tjc_find_note(&file->source, &file->catalog, stored, "floor", scratch, &note));
    foreign |= tjc_remaining(&note) > 0;
    TJC_TRY(tjc_find_note(&file->source, &file->catalog, stored, "keep", scratch, &note));
    for (tjc_cursor words = tjc_json_enter(note, '['); tjc_json_next(&words, NULL, &word);)
        *(tjc_json_is(word, "zeros") ? &zeros : &foreign) = true;
    TJC_TRY(tjc_find_note(&file->source, &file->catalog, stored, "ptol", scratch, &note));
    tjc_json_get_double(note, &ptol);
    if (foreign) return differs(w, "the file", field->name, "a norm, a floor or rising values: resume it from Python");
    if (zeros != options->zeros)
        return differs(w, "the file", field->name, zeros ? "its zeros kept" : "its zeros not kept");
    return options->ptol && options->ptol != ptol ? differs(w, "the file", field->name, "another ptol, or none")
                                                  : TJC_OK;
}

static int match_own_field(tjc_writer *w, const tjc_remains *file, const tjc_new_field *field, tjc_part *part,
                           tjc_buffer *scratch) {
    const tjc_field *stored = tjc_find_field(&file->catalog, TJC_ROLE_STEPPED, field->name);
    const tjc_part *given = tjc_place_of(w, field);
    TJC_TRY(match_values(w, field, stored, stored->on_mesh && !given, "the file"));
    if (stored->on_mesh != (field->location != TJC_OFF_MESH))
        return differs(w, "the file", field->name, stored->on_mesh ? "a mesh" : "no mesh");
    TJC_TRY(match_rules(w, file, field, stored, scratch));
    if (!stored->axes) return TJC_OK;
    TJC_TRY(tjc_find_place(&file->source, &file->catalog, field->name, part));
    if (!given) return part->axes ? differs(w, "the file", field->name, "a box or node numbers") : TJC_OK;
    if (!tjc_same_place(given, part)) return differs(w, "the file", field->name, "another box, or other node numbers");
    if (*w->run && strcmp(w->run, part->run))
        return tjc_refuse(w, TJC_ERROR_MISMATCH, "the file belongs to the run \"%.80s\"", part->run);
    return TJC_OK;
}

int tjc_match_own(tjc_writer *w, const tjc_remains *file) {
    TJC_TRY(match_file(w, file, "the file"));
    EACH_FIELD (field, w, 1) {
        tjc_part part = {0};
        tjc_buffer scratch = {0};
        int status = match_own_field(w, file, field, &part, &scratch);
        tjc_buffer_free(&part.nodes), tjc_buffer_free(&scratch);
        TJC_TRY(status);
    }
    return TJC_OK;
}

static int match_field_of_part(tjc_writer *w, const tjc_remains *file, const char *name, const tjc_new_field *field,
                               tjc_part *part, tjc_cover *cover, char *run) {
    const tjc_field *stored = tjc_find_field(&file->catalog, TJC_ROLE_STEPPED, field->name);
    const tjc_part *own = tjc_place_of(w, field);
    TJC_TRY(match_values(w, field, stored, own ? own->axes : 0, name));
    if (!own) return TJC_OK;
    TJC_TRY(tjc_find_place(&file->source, &file->catalog, field->name, part));
    if (!tjc_same_whole(own, part) || !tjc_place_fits(part, stored->axes, stored->shape))
        return differs(w, name, field->name, "no place in the same whole");
    if (*run && *part->run && strcmp(run, part->run))
        return tjc_refuse(w, TJC_ERROR_MISMATCH, "%.120s is from the run \"%.80s\", but others are from \"%.80s\"",
                          name, part->run, run);
    if (*part->run) strcpy(run, part->run);
    return tjc_cover_add(cover, part, stored->shape);
}

int tjc_match_part(tjc_writer *w, const tjc_remains *file, const char *name, tjc_cover *covers, char *run) {
    TJC_TRY(match_file(w, file, name));
    EACH_FIELD (field, w, 1) {
        tjc_part part = {0};
        int status = match_field_of_part(w, file, name, field, &part, covers + (field - tjc_field_at(w, 0)), run);
        tjc_buffer_free(&part.nodes);
        TJC_TRY(status);
    }
    return TJC_OK;
}

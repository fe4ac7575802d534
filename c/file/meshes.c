#include "file/meshes.h"

#include "mesh/record/record.h"

static tjc_kept_mesh *find_kept(tjc_meshes *meshes, size_t index) {
    for (tjc_kept_mesh *kept = meshes->kept; kept < meshes->kept + TJC_KEPT_MESHES; kept++)
        if (kept->mesh && kept->index == index) {
            kept->used = ++meshes->clock;
            return kept;
        }
    return NULL;
}

static void drop_hierarchy(tjc_kept_mesh *kept) {
    if (kept->hierarchy) tjc_hierarchy_free(kept->hierarchy);
    kept->hierarchy = NULL;
}

static void drop(tjc_kept_mesh *kept) {
    drop_hierarchy(kept);
    if (kept->mesh) tjc_mesh_free(kept->mesh);
    *kept = (tjc_kept_mesh){0};
}

/* Decodes mesh `index` against `*latest`, which may be NULL, and makes it the latest. */
static int decode(tjc_meshes *meshes, size_t index, tjc_buffer *scratch, tjc_kept_mesh **latest) {
    const tjc_mesh_entry *entry = TJC_ITEMS(tjc_mesh_entry, meshes->catalog->meshes) + index;
    tjc_cursor body;
    tjc_mesh *mesh;
    TJC_TRY(tjc_source_body(meshes->source, entry->body, scratch, &body));
    TJC_TRY(tjc_mesh_decode(body.at, tjc_remaining(&body), *latest ? (*latest)->mesh : NULL, &mesh));
    if ((uint64_t)mesh->nodes != entry->nodes) {
        tjc_mesh_free(mesh);
        return TJC_ERROR_FORMAT;
    }
    tjc_kept_mesh *oldest = meshes->kept;
    for (tjc_kept_mesh *kept = oldest; kept < meshes->kept + TJC_KEPT_MESHES; kept++)
        if (!kept->holds && (oldest->holds || kept->used < oldest->used)) oldest = kept;
    drop(oldest);
    *(*latest = oldest) = (tjc_kept_mesh){.index = index, .used = ++meshes->clock, .mesh = mesh};
    return TJC_OK;
}

/* Lists mesh `index` and its bases, back to one that has none or to `*known`, which is decoded already. */
static int trace(tjc_meshes *meshes, size_t index, tjc_buffer *chain, tjc_kept_mesh **known) {
    const tjc_mesh_entry *entries = TJC_ITEMS(tjc_mesh_entry, meshes->catalog->meshes);
    while (!(*known = find_kept(meshes, index))) {
        tjc_put_bytes(chain, &index, sizeof index);
        if (!entries[index].distance) break;
        const tjc_mesh_entry *base = tjc_find_mesh(meshes->catalog, entries[index].number - entries[index].distance);
        if (!base) return TJC_ERROR_FORMAT;
        index = (size_t)(base - entries);
    }
    return tjc_buffer_status(chain);
}

int tjc_meshes_get(tjc_meshes *meshes, size_t index, bool with_hierarchy, tjc_kept_mesh **out) {
    tjc_buffer chain = {0}, scratch = {0};
    int status = trace(meshes, index, &chain, out);
    for (size_t i = TJC_LENGTH(size_t, chain); i-- && !status;)
        status = decode(meshes, TJC_ITEMS(size_t, chain)[i], &scratch, out);
    tjc_buffer_free(&chain);
    tjc_buffer_free(&scratch);
    if (status || !with_hierarchy || (*out)->hierarchy) return status;
    for (int i = 0; i < TJC_KEPT_MESHES; i++) /* a hierarchy is much larger than its mesh */
        if (!meshes->kept[i].holds) drop_hierarchy(&meshes->kept[i]);
    return tjc_hierarchy_build((*out)->mesh, &(*out)->hierarchy);
}

void tjc_meshes_free(tjc_meshes *meshes) {
    for (int i = 0; i < TJC_KEPT_MESHES; i++) drop(&meshes->kept[i]);
}

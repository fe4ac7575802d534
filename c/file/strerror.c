/* What the status codes mean. */
#include "trajcodec.h"

const char *tjc_strerror(int code) {
    switch (code < 0 ? 0u - (unsigned)code : (unsigned)code) {
    case TJC_OK: return "success";
    case TJC_ERROR_ARGUMENT: return "an argument is not valid, or the call is out of order";
    case TJC_ERROR_MEMORY: return "out of memory";
    case TJC_ERROR_FORMAT: return "the data is damaged, truncated, or not a trajcodec file";
    case TJC_ERROR_CODEC: return "the data needs a codec that this library lacks: a plug-in, or a newer version";
    case TJC_ERROR_VERSION: return "the file has a newer format: upgrade trajcodec";
    case TJC_ERROR_SYSTEM: return "the file cannot be opened, read or written: errno says why";
    case TJC_ERROR_EXISTS: return "the file exists: pass TJC_OVERWRITE to replace it";
    case TJC_ERROR_BUSY: return "another writer has the file open";
    case TJC_ERROR_FIELD: return "there is no such field";
    case TJC_ERROR_RANGE: return "the step or time is outside those stored";
    case TJC_ERROR_COUNT: return "the array does not have the size of the step";
    case TJC_ERROR_MESH: return "the mesh is missing or not valid, or the time lies between steps on different meshes";
    case TJC_ERROR_ATTRIBUTE: return "there is no such attribute or name, or it has another type";
    case TJC_ERROR_MISMATCH: return "the file to resume, or another part of its run, differs from what was declared";
    default: return "unknown status code";
    }
}

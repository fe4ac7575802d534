/* The HDF5 that has called us. A process may hold several, so the plug-in links to none. */
#ifndef TJC_HDF5_HOST_H
#define TJC_HDF5_HOST_H

#include <stddef.h>

/* A function or variable of the library that holds the code at `caller`, or NULL. */
void *tjc_host_symbol(const void *caller, const char *name);

/* Memory that passes between that library and us. */
void *tjc_host_allocate(const void *caller, size_t size);
void tjc_host_free(const void *caller, void *memory);

/* Puts `message` on its stack of errors. */
void tjc_host_complain(const void *caller, const char *message);

#endif

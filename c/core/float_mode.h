/* The floating-point mode that bounds and decoded bits rest on: rounding to nearest, subnormals kept, no traps.
 * Callers have others: -ffast-math flushes subnormals to zero, and gfortran's -ffpe-trap makes a NaN fatal. */
#ifndef TJC_FLOAT_MODE_H
#define TJC_FLOAT_MODE_H

#include "trajcodec.h"

/* A thread's mode and exception flags. trajcodec/kernels/float_mode.py knows the size. */
typedef struct {
    uint64_t words[8];
} tjc_float_mode;

/* Sets the default mode for this thread, and keeps what it had in `callers`. */
TJC_API void tjc_float_mode_enter(tjc_float_mode *callers);
TJC_API void tjc_float_mode_leave(const tjc_float_mode *callers);

/* The status of `call`, made in the default mode. Every public call that computes with floats goes through it.
 * The function called must not be inlined, or the compiler may move its arithmetic across the change of mode. */
#define TJC_IN_DEFAULT_FLOAT_MODE(call)  \
    __extension__({                      \
        tjc_float_mode callers_;         \
        tjc_float_mode_enter(&callers_); \
        int status_ = (call);            \
        tjc_float_mode_leave(&callers_); \
        status_;                         \
    })

#define TJC_NOT_INLINED __attribute__((noinline))

#endif

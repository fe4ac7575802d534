/* Lists of decimal numbers in text, as solvers write them. */
#ifndef TJC_DECIMAL_H
#define TJC_DECIMAL_H

#include <stddef.h>
#include <stdint.h>

#include "trajcodec.h"

/* The text must hold `count` numbers and, between and around them, only white space and round brackets. Else the
 * status is TJC_ERROR_FORMAT. It needs no terminator. The locale and the floating-point mode have no effect. */

/* Each is the double nearest to its digits, a tie going to the even one. `nan`, `inf` and `infinity` count too. */
TJC_API int tjc_parse_reals(const char *text, size_t size, size_t count, double *out);
TJC_API int tjc_parse_integers(const char *text, size_t size, size_t count, int64_t *out);

#endif

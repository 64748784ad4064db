#ifndef NF_BASE_ERROR_H
#define NF_BASE_ERROR_H

#include <stdarg.h>
#include <stdbool.h>

#include "nashfit/nashfit.h"

#define NF_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

typedef nashfit_error nf_error;

void nf_error_set(nf_error *error, nashfit_code code, const char *format, ...) NF_PRINTF(3, 4);
void nf_error_append(nf_error *error, const char *format, ...) NF_PRINTF(2, 3);
void nf_error_append_list(nf_error *error, const char *format, va_list arguments) NF_PRINTF(2, 0);
/* Says that the message so far is the place, with this key of the model or column of a table. */
void nf_error_end_place(nf_error *error, const char *key, const char *column);

/* Each is false, so that a function can end with `return nf_reject(...)`. */
#define nf_reject(error, ...) (nf_error_set(error, NASHFIT_BAD_INPUT, __VA_ARGS__), false)
#define nf_fail(error, ...) (nf_error_set(error, NASHFIT_FAILED, __VA_ARGS__), false)
#define nf_out_of_memory(error) nf_fail(error, "out of memory")

#endif

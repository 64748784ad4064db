/* Errors that point into a model file. */
#ifndef NF_MESSAGE_SOURCE_H
#define NF_MESSAGE_SOURCE_H

#include "message/place.h"

/* "model.yaml, line 4, column 9 (path): cause" */
void nf_source_error(const nf_source *source, nf_place place, nf_error *error, const char *format,
                     ...) NF_PRINTF(4, 5);
#define nf_source_reject(...) (nf_source_error(__VA_ARGS__), false)

#endif

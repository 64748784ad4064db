#ifndef NF_SERVICE_LOG_H
#define NF_SERVICE_LOG_H

#include "base/error.h"

/* A line on standard error, after the time. */
void nf_log(const char *format, ...) NF_PRINTF(1, 2);

#endif

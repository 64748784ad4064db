/* The server's life: start, serve, drain. */
#ifndef NF_SERVICE_SERVE_H
#define NF_SERVICE_SERVE_H

#include "service/service.h"

/* Serves until SIGTERM or SIGINT, and then until the running jobs end. */
bool nf_serve(nf_service_settings settings, nf_error *error);

#endif

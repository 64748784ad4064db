/* Connect's unary calls over libmicrohttpd, with a thread for each connection. */
#ifndef NF_SERVICE_HTTP_H
#define NF_SERVICE_HTTP_H

#include "service/service.h"

/* Takes over the socket. */
struct MHD_Daemon *nf_http_start(nf_service *service, int socket_file, nf_error *error);
void nf_http_stop(struct MHD_Daemon *daemon);

#endif

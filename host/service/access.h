/* Who may reach the service. */
#ifndef NF_SERVICE_ACCESS_H
#define NF_SERVICE_ACCESS_H

#include "service/service.h"

/* Whether a request with these headers, any of which may be NULL, is let in. */
bool nf_host_allowed(const nf_service_settings *settings, const char *host, const char *origin,
                     nf_fault *fault);
bool nf_token_accepted(const nf_service_settings *settings, const char *authorization,
                       nf_fault *fault);
/* Refuses any address but loopback without a token. `url` says where it listens. */
bool nf_listen(const nf_service_settings *settings, int *socket_file, nf_text *url,
               nf_error *error);

/* Whether a client would reach its own machine, however the URL spells that. */
bool nf_url_is_local(const char *url);

#endif

/* Calls to a job service, in binary protobuf. */
#ifndef NF_SERVICE_CLIENT_H
#define NF_SERVICE_CLIENT_H

#include "service/curl_library.h"
#include "service/protocol.h"

/* Fill in the first three, and close it even after a failure. */
typedef struct {
  const char *server;
  const char *token, *authority_file; /* either may be NULL */
  nf_curl_library curl;
  CURL *handle;
} nf_client;

/* The response, in the arena, or NULL. Every method is safe to repeat, SubmitJob given its request
 * id, so a server that is briefly away is tried a few times. */
void *nf_client_call(nf_client *client, const char *method, const void *request, nf_arena *arena,
                     nf_error *error);
/* For the methods whose request is an id. */
void *nf_client_call_on(nf_client *client, const char *method, const char *id, nf_arena *arena,
                        nf_error *error);
void nf_client_close(nf_client *client);

#endif

/* A request's body, decoded as it arrives, within its own limit and the server's budget. */
#ifndef NF_SERVICE_BODY_H
#define NF_SERVICE_BODY_H

#include <zlib.h>

#include "service/service.h"

typedef struct {
  nf_service *service;
  nf_text text;
  size_t charged, received;
  bool gzipped, ended;
  z_stream inflater;
} nf_body;

static inline size_t nf_body_limit(const nf_service *service) {
  return (size_t)service->settings.body_mib << 20;
}

/* The arguments are the Content-Encoding and Content-Length headers, or NULL. */
bool nf_body_start(nf_body *body, const char *encoding, const char *length, nf_fault *fault);
bool nf_body_add(nf_body *body, const char *bytes, size_t size, nf_fault *fault);
bool nf_body_finish(const nf_body *body, nf_fault *fault);
void nf_body_free(nf_body *body);

#endif

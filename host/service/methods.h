/* JobService's methods, from a request's bytes to the response's. */
#ifndef NF_SERVICE_METHODS_H
#define NF_SERVICE_METHODS_H

#include "service/service.h"

const ProtobufCMethodDescriptor *nf_method_at(const char *path);
/* Decodes the request, acts on it, and encodes the response. */
bool nf_call(nf_service *service, const ProtobufCMethodDescriptor *method, bool json,
             const nf_text *body, nf_text *reply, nf_fault *fault);

#endif

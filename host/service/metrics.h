/* GET /metrics, in Prometheus' text format. */
#ifndef NF_SERVICE_METRICS_H
#define NF_SERVICE_METRICS_H

#include "service/service.h"

bool nf_write_metrics(nf_service *service, nf_text *out, nf_fault *fault);

#endif

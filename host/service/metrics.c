#include "service/metrics.h"

static void describe(const char *name, const char *type, const char *help, nf_text *out) {
  nf_text_printf(out, "# HELP nashfit_%s %s\n# TYPE nashfit_%s %s\n", name, help, name, type);
}

bool nf_write_metrics(nf_service *service, nf_text *out, nf_fault *fault) {
  size_t counts[NF_JOB_STATES];
  if (!nf_store_count(service->store, counts, fault)) return false;
  describe("jobs", "gauge", "Jobs in the store.", out);
  for (nf_job_state s = NF_STATE(queued); s <= NF_STATE(cancelled); s++)
    nf_text_printf(out, "nashfit_jobs{state=\"%s\"} %zu\n", nf_state_name(s), counts[s]);
  describe("runs_total", "counter", "Workers that have ended, by outcome.", out);
  for (nf_job_state s = NF_STATE(succeeded); s <= NF_STATE(cancelled); s++) {
    nf_text_printf(out, "nashfit_runs_total{state=\"%s\"} %llu\n", nf_state_name(s),
                   (unsigned long long)service->finished[s]);
  }
  describe("run_seconds_total", "counter", "Time that those workers ran.", out);
  nf_text_printf(out, "nashfit_run_seconds_total %.6f\n",
                 1e-6 * (double)service->worker_microseconds);
  describe("responses_total", "counter", "Responses, by Connect code.", out);
  for (nf_rpc_code code = 0; code < NF_RPC_CODES; code++) {
    nf_text_printf(out, "nashfit_responses_total{code=\"%s\"} %llu\n", nf_rpc_meaning_of(code).name,
                   (unsigned long long)service->responses[code]);
  }
  describe("workers", "gauge", "Jobs that can run at once.", out);
  nf_text_printf(out, "nashfit_workers %d\n", service->settings.workers);
  describe("connections", "gauge", "Open connections.", out);
  nf_text_printf(out, "nashfit_connections %d\n", (int)service->connections);
  return true;
}

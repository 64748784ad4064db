/* The job service: its settings, and the state that its threads share. */
#ifndef NF_SERVICE_SERVICE_H
#define NF_SERVICE_SERVICE_H

#include <pthread.h>

#include "service/store.h"
#include "service/worker.h"

typedef struct {
  const char *listen, *store, *backend;
  const char *token;             /* NULL: only loopback is served */
  const char *certificate, *key; /* PEM text, or NULL */
  int workers, gpus, cores, attempts;
  int body_mib, queue, connections, idle_seconds;
  nf_worker_limits limits;
} nf_service_settings;

typedef struct nf_service nf_service;

/* A thread that feeds one worker after another. */
typedef struct {
  nf_service *service;
  int index;
  pthread_t thread;
  bool started;
  nf_desk desk;
  char job[NF_JOB_ID_SIZE]; /* under the service's mutex; empty while idle */
  atomic_bool stop;
} nf_slot;

struct nf_service {
  nf_service_settings settings;
  nf_store *store;
  nf_slot *slots;
  pthread_mutex_t mutex;
  pthread_cond_t work_arrived;
  pthread_mutex_t decoding; /* held while a large request is in memory in its unpacked form */
  atomic_bool draining, abandoning;
  atomic_int live_slots, connections;
  atomic_size_t buffered_bytes;
  atomic_ullong responses[NF_RPC_CODES], finished[NF_JOB_STATES], worker_microseconds;
};

/* serve.c: serves until SIGTERM or SIGINT, and then until the running jobs end. */
bool nf_serve(nf_service_settings settings, nf_error *error);
/* A line on standard error, after the time. */
void nf_log(const char *format, ...) NF_PRINTF(1, 2);

/* slots.c */
bool nf_slots_start(nf_service *service, nf_error *error);
void nf_slots_wake(nf_service *service);
/* Kills the worker of this job, or with NULL all workers. */
void nf_slots_interrupt(nf_service *service, const char *id);
void nf_slots_add_progress(nf_service *service, nf_arena *arena, pb_job_info *info);
void nf_slots_join(nf_service *service);

/* methods.c */
const ProtobufCMethodDescriptor *nf_method_at(const char *path);
/* Decodes the request, acts on it, and encodes the response. */
bool nf_call(nf_service *service, const ProtobufCMethodDescriptor *method, bool json,
             const nf_text *body, nf_text *reply, nf_fault *fault);
bool nf_write_metrics(nf_service *service, nf_text *out, nf_fault *fault);

/* access.c: whether a request with these headers, any of which may be NULL, is let in. */
bool nf_host_allowed(const nf_service_settings *settings, const char *host, const char *origin,
                     nf_fault *fault);
bool nf_token_accepted(const nf_service_settings *settings, const char *authorization,
                       nf_fault *fault);
/* Refuses any address but loopback without a token. `url` says where it listens. */
bool nf_listen(const nf_service_settings *settings, int *socket_file, nf_text *url,
               nf_error *error);

/* http.c: takes over the socket. */
struct MHD_Daemon *nf_http_start(nf_service *service, int socket_file, nf_error *error);
void nf_http_stop(struct MHD_Daemon *daemon);

#endif

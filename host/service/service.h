/* The job service: its settings, and the state that its threads share. */
#ifndef NF_SERVICE_SERVICE_H
#define NF_SERVICE_SERVICE_H

#include <pthread.h>
#include <semaphore.h>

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
  sem_t quick_places;       /* for checks and drafts */
  atomic_bool draining, abandoning;
  atomic_int live_slots, connections;
  atomic_size_t buffered_bytes;
  atomic_ullong responses[NF_RPC_CODES], finished[NF_JOB_STATES], worker_microseconds;
};

#endif

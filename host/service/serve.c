#include "service/serve.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "service/access.h"
#include "service/http.h"
#include "service/log.h"
#include "service/quick.h"
#include "service/slots.h"

/* A second signal kills the workers; their jobs run again after a restart. */
static void drain(nf_service *service, const sigset_t *signals) {
  service->draining = true;
  nf_slots_wake(service);
  while (service->live_slots > 0) {
    if (sigtimedwait(signals, NULL, &(struct timespec){.tv_nsec = 20000000}) < 0) continue;
    service->abandoning = true;
    nf_slots_interrupt(service, NULL);
  }
}

bool nf_serve(nf_service_settings settings, nf_error *error) {
  sigset_t signals;
  (void)sigemptyset(&signals);
  (void)sigaddset(&signals, SIGTERM);
  (void)sigaddset(&signals, SIGINT);
  (void)pthread_sigmask(SIG_BLOCK, &signals, NULL);
  (void)signal(SIGPIPE, SIG_IGN);
  (void)signal(SIGCHLD, SIG_DFL);
  /* Workers need no token, and may share cores, where spinning would only get in the way. */
  (void)unsetenv(NF_TOKEN_VARIABLE);
  (void)setenv("OMP_WAIT_POLICY", "passive", 0);

  nf_service service = {.settings = settings,
                        .mutex = PTHREAD_MUTEX_INITIALIZER,
                        .work_arrived = PTHREAD_COND_INITIALIZER,
                        .decoding = PTHREAD_MUTEX_INITIALIZER};
  if (sem_init(&service.quick_places, 0, NF_QUICK_PLACES) != 0)
    return nf_fail(error, "cannot make a semaphore");
  nf_text url = {0};
  int socket_file = -1;
  bool ready = nf_listen(&settings, &socket_file, &url, error) &&
               (!url.failure || nf_out_of_memory(error)) &&
               nf_store_open(settings.store, settings.attempts, &service.store, error) &&
               nf_slots_start(&service, error);
  struct MHD_Daemon *daemon = ready ? nf_http_start(&service, socket_file, error) : NULL;
  if (daemon) {
    nf_log("serving %s with %d worker%s and %d GPU%s", url.bytes, settings.workers,
           nf_plural((size_t)settings.workers), settings.gpus, nf_plural((size_t)settings.gpus));
    printf("%s\n", url.bytes);
    (void)fflush(stdout);
    (void)sigwait(&signals, &(int){0});
    nf_log("draining: running jobs finish, and queued ones wait for the next start");
  }
  drain(&service, &signals);
  nf_http_stop(daemon);
  nf_slots_join(&service);
  nf_store_close(service.store);
  (void)sem_destroy(&service.quick_places);
  nf_text_free(&url);
  return daemon;
}

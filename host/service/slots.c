#include "service/slots.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/parallel.h"
#include "service/log.h"

/* Waits for a job. The mutex is held from the claim until the slot shows it, so no cancellation can
 * fall between the two. False once the service drains. */
static bool next_job(nf_slot *slot, nf_arena *arena, nf_claim *claim) {
  nf_service *service = slot->service;
  bool claimed = false;
  bool logged = false;
  (void)pthread_mutex_lock(&service->mutex);
  slot->job[0] = '\0';
  while (!service->draining && !claimed) {
    nf_fault fault;
    nf_arena_free(arena);
    if (!nf_store_claim(service->store, arena, claim, &fault)) {
      if (!logged) nf_log("queued jobs must wait: %s", fault.error.message);
      logged = true;
      (void)pthread_cond_timedwait(&service->work_arrived, &service->mutex,
                                   &(struct timespec){.tv_sec = time(NULL) + 2});
    } else if (!claim->id[0]) {
      (void)pthread_cond_wait(&service->work_arrived, &service->mutex);
    } else {
      claimed = true;
      memcpy(slot->job, claim->id, sizeof slot->job);
      slot->stop = false;
      (void)snprintf(slot->desk.board->stage, sizeof slot->desk.board->stage, "starting");
      slot->desk.board->progress = 0;
    }
  }
  (void)pthread_mutex_unlock(&service->mutex);
  return claimed;
}

/* A result that does not fit fails its job. If not even that can be written, it is tried until it
 * can; should the server stop first, the job runs again after the restart. */
static bool record(nf_slot *slot, const char *id, const nashfit_file *result, nf_error *failure) {
  nf_store *store = slot->service->store;
  for (nf_fault fault; !slot->service->abandoning; (void)sleep(1)) {
    if (nf_store_finish(store, id, result, failure, &fault)) return result;
    if (result) {
      nf_error_set(failure, NASHFIT_FAILED, "the result could not be kept: %s",
                   fault.error.message);
      if (nf_store_finish(store, id, NULL, failure, &fault)) break;
    }
    (void)snprintf(slot->desk.board->stage, sizeof slot->desk.board->stage,
                   "waiting for disk space");
    if (slot->service->draining) break;
  }
  return false;
}

static void run_job(nf_slot *slot, const nf_claim *claim, nf_arena *arena) {
  nf_service *service = slot->service;
  const nf_service_settings *settings = &service->settings;
  nf_board *board = slot->desk.board;
  /* A job alone gets every core; results do not depend on the threads. */
  int sharing =
      claim->unfinished < (size_t)settings->workers ? (int)claim->unfinished : settings->workers;
  board->threads = settings->cores > sharing && sharing > 0 ? settings->cores / sharing : 1;
  board->cards = settings->gpus;
  (void)snprintf(board->backend, sizeof board->backend, "%s", settings->backend);
  double started = nf_now();
  nashfit_file result;
  nf_error failure = {NASHFIT_FAILED, .message = "the server stopped"};
  bool ok = nf_worker_run(&slot->desk, &claim->task, settings->limits, &slot->stop, arena, &result,
                          &failure);
  double seconds = nf_now() - started;
  nf_job_state state = slot->stop ? NF_STATE(cancelled)
                       : record(slot, claim->id, ok ? &result : NULL, &failure)
                           ? NF_STATE(succeeded)
                           : NF_STATE(failed);
  service->finished[state]++;
  service->worker_microseconds += (unsigned long long)(1e6 * seconds);
  bool failed = state == NF_STATE(failed);
  nf_log("job %s %s after %.3f s%s%s", claim->id,
         service->abandoning && slot->stop ? "interrupted" : nf_state_name(state), seconds,
         failed ? ": " : "", failed ? failure.message : "");
}

static void *run_slot(void *context) {
  nf_slot *slot = context;
  nf_arena arena = {0};
  for (nf_claim claim; next_job(slot, &arena, &claim);) run_job(slot, &claim, &arena);
  nf_arena_free(&arena);
  slot->service->live_slots--;
  return NULL;
}

bool nf_slots_start(nf_service *service, nf_error *error) {
  nf_gpu_queue queue;
  service->slots = calloc((size_t)service->settings.workers, sizeof(nf_slot));
  if (!service->slots) return nf_out_of_memory(error);
  bool ok = nf_gpu_queue_create(service->settings.gpus, &queue, error);
  for (nf_slot *slot = service->slots; ok && slot < service->slots + service->settings.workers;
       slot++) {
    slot->service = service;
    ok = nf_desk_open(&slot->desk, &queue, error) &&
         (pthread_create(&slot->thread, NULL, run_slot, slot) == 0 ||
          nf_fail(error, "cannot start a thread"));
    slot->started = ok;
    service->live_slots += ok;
  }
  if (queue.file >= 0) (void)close(queue.file);
  return ok;
}

void nf_slots_wake(nf_service *service) {
  (void)pthread_mutex_lock(&service->mutex);
  (void)(service->draining ? pthread_cond_broadcast : pthread_cond_signal)(&service->work_arrived);
  (void)pthread_mutex_unlock(&service->mutex);
}

void nf_slots_interrupt(nf_service *service, const char *id) {
  (void)pthread_mutex_lock(&service->mutex);
  for (nf_slot *slot = service->slots; slot < service->slots + service->settings.workers; slot++) {
    if (!id || strcmp(slot->job, id) == 0) slot->stop = true;
  }
  (void)pthread_mutex_unlock(&service->mutex);
}

void nf_slots_add_progress(nf_service *service, nf_arena *arena, pb_job_info *info) {
  if (info->state != NF_STATE(running)) return;
  (void)pthread_mutex_lock(&service->mutex);
  for (const nf_slot *slot = service->slots; slot < service->slots + service->settings.workers;
       slot++) {
    if (strcmp(slot->job, info->id) != 0) continue;
    info->stage = nf_arena_printf(arena, "%.31s", slot->desk.board->stage);
    NF_SET(info, progress, slot->desk.board->progress);
  }
  (void)pthread_mutex_unlock(&service->mutex);
}

void nf_slots_join(nf_service *service) {
  for (int i = 0; service->slots && i < service->settings.workers; i++) {
    if (service->slots[i].started) (void)pthread_join(service->slots[i].thread, NULL);
    nf_desk_close(&service->slots[i].desk);
  }
  free(service->slots);
}

/* Prints the bytes of global memory that cFGLS's bootstrap touches for each observation and
 * replicate.
 *
 * The kernels are compiled with ThreadSanitizer's hooks, which are defined here. A 32-byte sector
 * counts once for each thread block that reads it, and once for each that writes it. A library call
 * counts each of its operands once. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/fit.h"
#include "api/job.h"
#include "api/result.h"
#include "kernels/cuda/plugin.h"
#include "tests/cuda/simulator/simulator.h"

#ifndef NF_PLUGIN_VERSION
#define NF_PLUGIN_VERSION NF_VERSION
#endif

enum { SECTOR = 32, SLOTS = 1 << 20 };

static struct slot {
  uintptr_t key;
  uint32_t serial;
} seen[SLOTS];

static void touch(const void *address, bool writes) {
  uintptr_t key = (uintptr_t)address / SECTOR * 2 + writes;
  size_t at = (key + (key >> 20) * 7919) % SLOTS;
  while (seen[at].serial == sim_block_serial && seen[at].key != key) at = (at + 1) % SLOTS;
  if (seen[at].serial == sim_block_serial) return;
  seen[at] = (struct slot){key, sim_block_serial};
  sim.bytes_touched += sim_is_device(address) ? SECTOR : 0;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming):
 * the compiler's names */
#define HOOKS(size)                        \
  void __tsan_read##size(void *address) {  \
    touch(address, false);                 \
  }                                        \
  void __tsan_write##size(void *address) { \
    touch(address, true);                  \
  }
HOOKS(1)
HOOKS(2)
HOOKS(4)
HOOKS(8)
HOOKS(16)

void __tsan_read_range(char *address, size_t size) {
  for (size_t i = 0; i < size; i += 4) touch(address + i, false);
}

void __tsan_write_range(char *address, size_t size) {
  for (size_t i = 0; i < size; i += 4) touch(address + i, true);
}

void __tsan_init(void) {}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
 */

/* traffic MODEL DATA [KEY=VALUE...] */
int main(int argc, char **argv) {
  nf_error error = {NASHFIT_BAD_INPUT, "give a model and its data"};
  nashfit_job *job = NULL;
  nashfit_result *result = NULL;
  sim_reset();
  sim.lenient = true;
  /* An earlier release's contract has fewer members. */
  struct {
    nf_backend backend;
    void *absent[4];
  } padded = {*nashfit_cuda_backend(NF_PLUGIN_VERSION), {0}};
  sim.memory = (size_t)16 << 30;
  bool ok = argc > 2 && nashfit_job_read(argv[1], argv[2], &job, &error) == NASHFIT_OK &&
            nashfit_job_set(job, "estimators", "cfgls", &error) == NASHFIT_OK;
  for (int i = 3; ok && i < argc; i++) {
    char *value = strchrnul(argv[i], '=');
    if (*value) *value++ = '\0';
    ok = nashfit_job_set(job, argv[i], value, &error) == NASHFIT_OK;
  }
  ok = ok && nf_job_run(job->message, NULL, NULL, &(nf_engine){.backend = &padded.backend}, &result,
                        &error);
  double observations = 0;
  for (size_t i = 0; ok && i < result->message->sample->n_players; i++)
    observations += result->message->sample->players[i]->training_rows;
  if (ok)
    printf("%.2f\n", (double)sim.bytes_touched / observations /
                         result->message->model->bootstrap->replicates);
  if (!ok) (void)fprintf(stderr, "%s\n", error.message);
  nashfit_result_free(result);
  nashfit_job_free(job);
  return !ok;
}

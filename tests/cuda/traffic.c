/* Counts the global memory that the PTX of cFGLS's bootstrap touches. It prints the bytes for each
 * observation and replicate, and the sectors that warps ask for over the fewest that could hold
 * what they ask for.
 *
 * For the bytes, a 32-byte sector counts once for each thread block that reads it and once for each
 * that writes it, and a library call counts each of its operands once. For the sectors, a request
 * is the nth time that the threads of a block's first warp reach one load or store. */
#include <stdio.h>
#include <stdlib.h>

#include "api/fit.h"
#include "api/job.h"
#include "api/result.h"
#include "kernels/cuda/plugin.h"
#include "tests/cuda/ptx/instructions.h"

enum { SECTOR = 32, WARP = 32, SLOTS = 1 << 20, SITES = 1 << 16 };

static struct slot {
  uint64_t key;
  uint32_t serial;
} seen[SLOTS];

static void count_bytes(uint64_t address, bool stores) {
  uint64_t key = address / SECTOR * 2 + stores;
  size_t at = (key + (key >> 20) * 7919) % SLOTS;
  while (seen[at].serial == sim_block_serial && seen[at].key != key) at = (at + 1) % SLOTS;
  if (seen[at].serial == sim_block_serial) return;
  seen[at] = (struct slot){key, sim_block_serial};
  sim.bytes_touched += SECTOR;
}

typedef struct {
  uint64_t addresses[WARP]; /* the distinct ones */
  unsigned count;
} request;

static struct site {
  request *requests;
  size_t room, made, next[WARP];
  uint32_t serial;
} sites[SITES];

static double asked, fewest;

static void count_sectors(uint64_t address, unsigned bytes, struct site *site) {
  if (site->serial != sim_block_serial)
    *site = (struct site){site->requests, site->room, .serial = sim_block_serial};
  size_t next = site->next[sim_thread.x]++;
  if (next == site->room) {
    site->room = 2 * site->room + 1;
    site->requests = reallocarray(site->requests, site->room, sizeof(request));
    SIM_REQUIRE(site->requests, "out of memory");
  }
  request *own = &site->requests[next];
  if (next == site->made) {
    own->count = 0;
    site->made++;
  }
  bool new_sector = true;
  for (unsigned i = 0; i < own->count; i++) {
    if (own->addresses[i] == address) return;
    new_sector &= own->addresses[i] / SECTOR != address / SECTOR;
  }
  asked += new_sector;
  fewest += own->count * bytes % SECTOR == 0;
  own->addresses[own->count++] = address;
}

void ptx_count(uint64_t address, unsigned bytes, bool stores, unsigned site) {
  SIM_REQUIRE(site < SITES, "the PTX is too long");
  count_bytes(address, stores);
  if (sim_thread.x < WARP) count_sectors(address, bytes, &sites[site]);
}

/* traffic MODEL DATA [KEY=VALUE...] */
int main(int argc, char **argv) {
  nf_error error = {NASHFIT_BAD_INPUT, .message = "give a model and its data"};
  nashfit_job *job = NULL;
  nashfit_result *result = NULL;
  sim_reset();
  sim.lenient = true;
  sim.memory = (size_t)16 << 30;
  bool ok = argc > 2 && nashfit_job_read(argv[1], argv[2], &job, &error) == NASHFIT_OK &&
            nashfit_job_set(job, "estimators", "cfgls", &error) == NASHFIT_OK;
  for (int i = 3; ok && i < argc; i++) {
    char *value = strchrnul(argv[i], '=');
    if (*value) *value++ = '\0';
    ok = nashfit_job_set(job, argv[i], value, &error) == NASHFIT_OK;
  }
  nf_engine engine = {.backend = nashfit_cuda_backend(NF_PLUGIN_VERSION)};
  ok = ok && nf_job_run(job->message, NULL, NULL, &engine, &result, &error);
  double observations = 0;
  for (size_t i = 0; ok && i < result->message->sample->n_players; i++)
    observations += result->message->sample->players[i]->training_rows;
  if (ok)
    printf("%.2f %.3f\n",
           (double)sim.bytes_touched / observations / result->message->model->bootstrap->replicates,
           asked / fewest);
  if (!ok) (void)fprintf(stderr, "%s\n", error.message);
  nashfit_result_free(result);
  nashfit_job_free(job);
  return !ok;
}

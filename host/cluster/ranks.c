#include "cluster/ranks.h"

#include <mpi.h>
#include <stdio.h>
#include <string.h>

#include "cluster/share.h"
#include "cluster/world.h"
#include "inference/bootstrap.h"

/* Shares start at multiples of a CPU tile. Several batches go to a call, since ranks wait for the
 * slowest at its end. */
enum { SHARE_UNIT = 32, BATCHES_PER_CALL = 4, MOST_VALUES_PER_CALL = 1 << 24 };

typedef struct {
  enum { OPEN, FIT, CLOSE, DISMISS } verb;
  char backend[24];
  bool accelerated; /* a rank that has a GPU uses it, and checks it against its CPU */
  int threads, device, status;
  uint64_t first;
  size_t count;
} order;

/* One fit runs at a time. */
static struct {
  order wish; /* on rank 0: what the command line asked for */
  nf_arena arena;
  nf_problem problem;
  nf_runner runner;
  void *workspace;
  size_t batch;
  double *steps;
  int *counts, *offsets;
} self;

/* Everyone learns whether all went well, and if not, the note of the first rank where it did not.
 */
static bool settle(bool ok, nf_backend_note *note) {
  int failing = ok ? nf_rank_count() : nf_rank();
  (void)MPI_Allreduce(MPI_IN_PLACE, &failing, 1, MPI_INT, MPI_MIN, MPI_COMM_WORLD);
  if (failing == nf_rank_count()) return true;
  nf_backend_note own = *note;
  (void)snprintf(note->text, sizeof note->text, "rank %d: %.230s", nf_rank(), own.text);
  (void)MPI_Bcast(note, sizeof *note, MPI_BYTE, failing, MPI_COMM_WORLD);
  return false;
}

static bool note_failure(const nf_error *error, nf_backend_note *note) {
  (void)snprintf(note->text, sizeof note->text, "%.250s", error->message);
  return false;
}

static bool open_locally(const order *o, nf_backend_note *note) {
  nashfit_options options = {.backend = o->accelerated ? "auto" : o->backend,
                             .threads = o->threads,
                             .device = o->device < 0 ? 0 : o->device};
  nf_ranks_adapt(&options, o->device >= 0);
  nf_engine engine;
  nf_error error;
  if (!nf_engine_named(o->backend, &engine, &error)) return note_failure(&error, note);
  engine.backend = nf_loaded(engine.backend, &error);
  if (!engine.backend) return note_failure(&error, note);
  const nf_backend *gpu = o->accelerated && nf_gpu_count() > 0 ? nf_load_cuda(note) : NULL;
  self.runner =
      (nf_runner){gpu ? gpu : engine.backend,
                  gpu ? engine.backend : NULL,
                  {options.threads, options.device, o->count / (size_t)nf_rank_count() + 1},
                  NULL};
  self.workspace = self.runner.backend->open(&self.problem, &self.runner.options, note);
  return self.workspace;
}

static void close_share(void) {
  if (self.workspace) self.runner.backend->close(self.workspace);
  self.workspace = NULL;
  nf_arena_free(&self.arena);
}

static bool open_share(const order *o, nf_backend_note *note) {
  *note = (nf_backend_note){.text = "out of memory"};
  bool ok = nf_share_problem(&self.problem, &self.arena) && settle(open_locally(o, note), note);
  unsigned long long batch = ok ? BATCHES_PER_CALL * self.runner.backend->batch(self.workspace) : 0;
  (void)MPI_Allreduce(MPI_IN_PLACE, &batch, 1, MPI_UNSIGNED_LONG_LONG, MPI_MAX, MPI_COMM_WORLD);
  self.batch =
      (nf_smaller(batch, MOST_VALUES_PER_CALL / (self.problem.columns + 1)) / SHARE_UNIT + 1) *
      SHARE_UNIT;
  if (ok) {
    self.steps = NF_MATRIX(&self.arena, self.batch, self.problem.columns);
    self.counts = NF_NEW(&self.arena, int, (size_t)nf_rank_count());
    self.offsets = NF_NEW(&self.arena, int, (size_t)nf_rank_count());
    if (self.arena.failed) *note = (nf_backend_note){.text = "out of memory"};
    ok = settle(!self.arena.failed, note);
  }
  if (!ok) close_share();
  return ok;
}

static bool fit_share(const order *o, double *all_steps, nf_backend_note *note) {
  size_t share =
      ((o->count + (size_t)nf_rank_count() - 1) / (size_t)nf_rank_count() + SHARE_UNIT - 1) /
      SHARE_UNIT * SHARE_UNIT;
  for (size_t r = 0; r < (size_t)nf_rank_count(); r++) {
    self.offsets[r] = (int)nf_smaller(r * share, o->count);
    self.counts[r] = (int)nf_smaller(share, o->count - (size_t)self.offsets[r]);
  }
  uint64_t first = o->first + (uint64_t)self.offsets[nf_rank()];
  size_t count = (size_t)self.counts[nf_rank()];
  bool ok = count == 0 || self.runner.backend->fit(self.workspace, first, count, self.steps, note);
  nf_error error;
  if (ok && count > 0 && self.runner.reference &&
      !nf_reference_agrees(&self.problem, &self.runner, first, count, self.steps, &error)) {
    ok = note_failure(&error, note);
  }
  self.runner.reference = NULL;
  if (!settle(ok, note)) return false;
  MPI_Datatype replicate = MPI_DATATYPE_NULL;
  (void)MPI_Type_contiguous((int)self.problem.columns, MPI_DOUBLE, &replicate);
  (void)MPI_Type_commit(&replicate);
  (void)MPI_Gatherv(self.steps, (int)count, replicate, all_steps, self.counts, self.offsets,
                    replicate, 0, MPI_COMM_WORLD);
  (void)MPI_Type_free(&replicate);
  return true;
}

static order *announce(order *o) {
  (void)MPI_Bcast(o, sizeof *o, MPI_BYTE, 0, MPI_COMM_WORLD);
  return o;
}

int nf_ranks_follow(void) {
  order o;
  for (nf_backend_note note = {.text = ""}; announce(&o)->verb != DISMISS;) {
    if (o.verb == OPEN) (void)open_share(&o, &note);
    if (o.verb == FIT) (void)fit_share(&o, NULL, &note);
    if (o.verb == CLOSE) close_share();
  }
  return o.status;
}

void nf_ranks_dismiss(int status) {
  (void)announce(&(order){.verb = DISMISS, .status = status});
}

static void *open_ranks(const nf_problem *problem, const nf_backend_options *options,
                        bool accelerated, nf_backend_note *note) {
  order o = self.wish;
  o.accelerated = accelerated;
  o.count = options->replicates;
  self.problem = *problem;
  if (!open_share(announce(&o), note)) return NULL;
  nf_backend_note own = *note;
  (void)snprintf(note->text, sizeof note->text, "%d rank%s; the first: %s, %.180s", nf_rank_count(),
                 nf_rank_count() == 1 ? "" : "s", self.runner.backend->name, own.text);
  return &self;
}

static void *open_plain(const nf_problem *problem, const nf_backend_options *options,
                        nf_backend_note *note) {
  return open_ranks(problem, options, false, note);
}

static void *open_accelerated(const nf_problem *problem, const nf_backend_options *options,
                              nf_backend_note *note) {
  return open_ranks(problem, options, true, note);
}

static size_t batch_ranks(const void *workspace) {
  (void)workspace;
  return self.batch * (size_t)nf_rank_count();
}

static bool fit_ranks(void *workspace, uint64_t first, size_t count, double *steps,
                      nf_backend_note *note) {
  (void)workspace;
  return fit_share(announce(&(order){.verb = FIT, .first = first, .count = count}), steps, note);
}

static void close_ranks(void *workspace) {
  if (!workspace) return;
  (void)announce(&(order){.verb = CLOSE});
  close_share();
}

static const nf_backend *find_accelerated(nf_backend_note *note) {
  static const nf_backend backend = {
      "mpi", open_accelerated, batch_ranks, fit_ranks, close_ranks, NULL, NULL};
  (void)note;
  return &backend;
}

bool nf_ranks_engine(const char *backend, int threads, int device, nf_engine *engine,
                     nf_error *error) {
  static const nf_backend plain = {"mpi",       open_plain, batch_ranks, fit_ranks,
                                   close_ranks, NULL,       NULL};
  if (!nf_engine_named(backend, engine, error)) return false;
  self.wish = (order){.verb = OPEN, .threads = threads, .device = device};
  (void)snprintf(self.wish.backend, sizeof self.wish.backend, "%s",
                 engine->find_accelerator ? "cpu" : backend);
  *engine = (nf_engine){&plain, engine->find_accelerator ? find_accelerated : NULL,
                        engine->describe_card, .processor_rate = engine->processor_rate};
  return true;
}

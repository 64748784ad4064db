/* The standard for the other back ends: one replicate and one block at a time, on one thread. */
#include <stdio.h>
#include <stdlib.h>

#include "kernels/common/philox.h"
#include "kernels/reference/step.h"

typedef struct {
  const nf_problem *problem;
  double *multipliers;      /* [groups] */
  double *noise, *residual; /* [rows of the largest block] */
  double *work;
  int *members;
} workspace;

static void close_reference(void *opaque) {
  workspace *w = opaque;
  if (!w) return;
  free(w->multipliers);
  free(w->noise);
  free(w->residual);
  free(w->work);
  free(w->members);
  free(w);
}

static void *open_reference(const nf_problem *problem, const nf_backend_options *options,
                            nf_backend_note *note) {
  (void)options;
  size_t rows = 1;
  size_t doubles = 1;
  for (size_t b = 0; b < problem->block_count; b++) {
    const nf_block *block = &problem->blocks[b];
    rows = nf_larger(rows, block->observations * (size_t)nf_components(block));
    doubles = nf_larger(doubles, nf_step_doubles(block));
  }
  workspace *w = calloc(1, sizeof *w);
  if (w) {
    *w = (workspace){.problem = problem,
                     .multipliers = calloc(problem->groups + 1, sizeof(double)),
                     .noise = calloc(rows, sizeof(double)),
                     .residual = calloc(rows, sizeof(double)),
                     .work = calloc(doubles, sizeof(double)),
                     .members = calloc(problem->columns + 1, sizeof(int))};
  }
  bool ok = w && w->multipliers && w->noise && w->residual && w->work && w->members;
  (void)snprintf(note->text, sizeof note->text, "%s", ok ? "scalar" : "out of memory");
  if (ok) return w;
  close_reference(w);
  return NULL;
}

static void make_noise(workspace *w, const nf_block *block, uint64_t replicate) {
  size_t n = block->observations;
  size_t m = (size_t)nf_components(block);
  double *draws = w->residual;
  for (size_t a = 0; a < m; a++) {
    if (w->problem->scheme == NF_SCHEME_GAUSSIAN) {
      uint64_t first = nf_row_draw(block->first_draw, n, (int)a);
      nf_draw_run(w->problem->seed, replicate, NF_NORMAL, first, n, draws + a * n);
    } else {
      for (size_t k = 0; k < n; k++) draws[a * n + k] = w->multipliers[block->group[k]];
    }
  }
  for (size_t a = 0; a < m; a++) {
    for (size_t k = 0; k < n; k++) {
      double noise = block->root ? 0 : block->amplitude[a * n + k] * draws[a * n + k];
      for (size_t c = 0; block->root && c < m; c++)
        noise += block->root[a * m + c] * draws[c * n + k];
      w->noise[a * n + k] = noise;
    }
  }
}

static bool refit(workspace *w, const nf_block *block, double *step) {
  const nf_problem *problem = w->problem;
  nf_active_set active = {.count = block->active_count, .members = w->members};
  for (int i = 0; i < active.count; i++) active.members[i] = block->active[i];
  double noise_variance = nf_stationarity_variance(block, w->noise);
  nf_fill(step, 0, block->columns);
  for (int iteration = 0; iteration <= problem->iterations; iteration++) {
    nf_step_kind kind = {iteration > 0, problem->structure, problem->ridge};
    nf_step_residual(block, w->noise, step, w->residual);
    double variance = nf_stationarity_variance(block, w->residual);
    if (kind.weighted && nf_fit_is_exact(block->exact_variance, noise_variance, variance)) break;
    if (nf_step(block, kind, w->residual, &active, w->work, step) != NF_SOLVED) return false;
  }
  return true;
}

static bool fit_reference(void *opaque, uint64_t first, size_t count, double *steps,
                          nf_backend_note *note) {
  (void)note;
  workspace *w = opaque;
  const nf_problem *problem = w->problem;
  for (size_t j = 0; j < count; j++) {
    if (problem->scheme == NF_SCHEME_ROUND) {
      nf_draw_run(problem->seed, first + j, problem->weights, 0, problem->groups, w->multipliers);
    }
    for (size_t b = 0; b < problem->block_count; b++) {
      const nf_block *block = &problem->blocks[b];
      double *step = steps + j * problem->columns + block->offset;
      make_noise(w, block, first + j);
      if (!refit(w, block, step)) nf_fill(step, NAN, block->columns);
    }
  }
  return true;
}

static size_t batch_reference(const void *opaque) {
  (void)opaque;
  return 1;
}

const nf_backend *nf_reference_backend(void) {
  static const nf_backend backend = {
      "reference", open_reference, batch_reference, fit_reference, close_reference, NULL, NULL};
  return &backend;
}

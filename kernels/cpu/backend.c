/* The CPU back end: plans, workspaces, threads and the choice of instruction set. */
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/common/draws.h"
#include "kernels/cpu/tile.h"

/* Observations in a unit of work. A thread's share of a batch visits about BATCH_VISITS of them,
 * which takes a fraction of a second: that long a caller waits to hear progress, or to cancel. */
enum { TASK_OBSERVATIONS = 4096, BATCH_VISITS = 1 << 21, MOST_TILES_PER_THREAD = 256 };

/* Fewer features than this are summed in registers, whatever the draws. */
enum { FEWEST_TABULATED = 8 };

typedef struct {
  const nf_problem *problem;
  void (*fit_tile)(nf_tile *tile);
  int threads;
  size_t observations; /* over all blocks */
  size_t task_blocks;  /* blocks in a unit of work */
  nf_block_plan *plans;
  nf_tile **tiles; /* [threads] */
} workspace;

/* The normals that are kept between passes over the rows. */
static size_t stored_draws(const nf_problem *problem, const nf_block *block) {
  size_t draws = nf_row_draw(0, block->observations, nf_components(block));
  return problem->structure == NF_NOISE_HC4 && draws <= NF_STORED_DRAWS ? draws : 0;
}

static nf_tile_extent measure(const nf_problem *problem) {
  nf_tile_extent most = {.components = 2, .draws = problem->groups + 4};
  for (size_t b = 0; b < problem->block_count; b++) {
    const nf_block *block = &problem->blocks[b];
    size_t m = (size_t)nf_components(block);
    most.components = nf_larger(most.components, m);
    most.features = nf_larger(most.features, (size_t)nf_features(nf_shape_of(block)));
    most.columns = nf_larger(most.columns, (size_t)block->columns);
    most.solver = nf_larger(most.solver, nf_active_set_doubles(&block->constraints));
    if (problem->scheme == NF_SCHEME_GAUSSIAN) {
      most.draws = nf_larger(most.draws, m * NF_LONG_CHUNK + stored_draws(problem, block));
    }
  }
  return most;
}

static bool make_plan(const nf_problem *problem, const nf_block *block, nf_block_plan *plan) {
  size_t n = block->observations;
  *plan = (nf_block_plan){.block = block, .shape = nf_shape_of(block)};
  plan->stores_draws = stored_draws(problem, block) > 0;
  int count = nf_features(plan->shape);
  int m = nf_components(block);
  plan->cross = calloc((size_t)(count + 1) * (size_t)(count + 1) + (size_t)(m * m), sizeof(double));
  if (!plan->cross || nf_components(block) > NF_MAX_COMPONENTS) return false;
  double *features = plan->cross + count * count;
  for (size_t k = 0; k < n; k++) {
    nf_gather_features(block, k, features);
    for (int f = 0; f < count; f++) {
      nf_add_scaled(plan->cross + f * count, features[f], features, f + 1);
    }
  }
  for (int f = 0; f < count; f++) {
    for (int g = 0; g < f; g++) plan->cross[g * count + f] = plan->cross[f * count + g];
  }
  for (int a = 0; a < m; a++) plan->noisy[a] = nf_component_is_noisy(block, a);
  if (problem->scheme == NF_SCHEME_ROUND && problem->weights == NF_RADEMACHER && !block->root &&
      count >= FEWEST_TABULATED)
    plan->amplitude_products = features + count;
  for (int a = 0; plan->amplitude_products && a < m; a++) {
    for (int c = 0; c <= a && plan->noisy[a]; c++)
      plan->amplitude_products[nf_packed(a, c)] =
          nf_dot(block->amplitude + (size_t)a * n, block->amplitude + (size_t)c * n, (int)n);
  }
  for (int j = 0; j < block->slacks; j++)
    plan->largest_inflated_slack[j] = nf_largest_inflated_slack(block, j);
  return true;
}

static void close_cpu(void *opaque) {
  workspace *w = opaque;
  if (!w) return;
  for (size_t b = 0; w->plans && b < w->problem->block_count; b++) free(w->plans[b].cross);
  for (int t = 0; w->tiles && t < w->threads; t++) free(w->tiles[t]);
  free(w->plans);
  free(w->tiles);
  free(w);
}

static bool prepare(workspace *w) {
  const nf_problem *problem = w->problem;
  w->plans = calloc(problem->block_count + 1, sizeof *w->plans);
  w->tiles = calloc((size_t)w->threads, sizeof(nf_tile *));
  if (!w->plans || !w->tiles) return false;
  bool ok = true;
  size_t observations = 1;
#pragma omp parallel for num_threads(w->threads) schedule(dynamic) reduction(&& : ok) \
    reduction(+ : observations)
  for (size_t b = 0; b < problem->block_count; b++) {
    ok = make_plan(problem, &problem->blocks[b], &w->plans[b]) && ok;
    observations += problem->blocks[b].observations;
  }
  /* A thread draws the round multipliers once for a unit, which must be worth that. */
  size_t wanted = nf_larger(TASK_OBSERVATIONS, 8 * problem->groups);
  w->task_blocks = 1 + wanted * problem->block_count / observations;
  w->observations = observations;
  nf_tile_extent most = measure(problem);
  for (int t = 0; ok && t < w->threads; t++) {
    w->tiles[t] = nf_tile_create(problem, most);
    ok = w->tiles[t] != NULL;
  }
  return ok;
}

static void *open_cpu(const nf_problem *problem, const nf_backend_options *options,
                      void (*fit_tile)(nf_tile *), const char *form, nf_backend_note *note) {
  workspace *w = calloc(1, sizeof *w);
  if (w) *w = (workspace){.problem = problem, .fit_tile = fit_tile, .threads = options->threads};
  bool ok = w && prepare(w);
  (void)snprintf(note->text, sizeof note->text, "%s", ok ? form : "out of memory");
  if (ok) return w;
  close_cpu(w);
  return NULL;
}

static size_t tasks_per_tile(const workspace *w) {
  return nf_larger(1, (w->problem->block_count + w->task_blocks - 1) / w->task_blocks);
}

static size_t batch_cpu(const void *opaque) {
  const workspace *w = opaque;
  size_t threads = (size_t)w->threads;
  size_t passes = w->problem->structure == NF_NOISE_HC4 ? 1 + (size_t)w->problem->iterations : 1;
  size_t each = nf_smaller(BATCH_VISITS / passes / w->observations, MOST_TILES_PER_THREAD);
  /* Where one tile is more than a share, as few as give each thread several units of work. */
  size_t fewest = nf_smaller(threads, 1 + 8 * threads / tasks_per_tile(w));
  return NF_TILE * nf_larger(threads * each, fewest);
}

static void store(const nf_tile *tile, uint64_t first, size_t count, double *steps) {
  const nf_block *block = tile->plan->block;
  for (int l = 0; l < NF_TILE; l++) {
    uint64_t replicate = tile->first + (uint64_t)l;
    if (replicate < first || replicate >= first + count) continue;
    double *step = steps + (replicate - first) * tile->problem->columns + block->offset;
    for (int i = 0; i < block->columns; i++)
      step[i] = tile->failed[l] ? NAN : tile->step[i].lane[l];
  }
}

/* Tiles start at multiples of NF_TILE whatever is asked for, so a replicate always has the same
 * neighbours and the same rounding. */
static bool fit_cpu(void *opaque, uint64_t first, size_t count, double *steps,
                    nf_backend_note *note) {
  (void)note;
  const workspace *w = opaque;
  size_t per_tile = tasks_per_tile(w);
  size_t tasks = (first % NF_TILE + count + NF_TILE - 1) / NF_TILE * per_tile;
#pragma omp parallel for num_threads(w->threads) schedule(dynamic)
  for (size_t task = 0; task < tasks; task++) {
    nf_tile *tile = w->tiles[omp_get_thread_num()];
    tile->first = (first / NF_TILE + task / per_tile) * NF_TILE;
    size_t start = task % per_tile * w->task_blocks;
    for (size_t b = start; b < nf_smaller(start + w->task_blocks, w->problem->block_count); b++) {
      tile->plan = &w->plans[b];
      w->fit_tile(tile);
      store(tile, first, count, steps);
    }
  }
  return true;
}

static void *open_portable(const nf_problem *problem, const nf_backend_options *options,
                           nf_backend_note *note) {
  return open_cpu(problem, options, nf_tile_fit_portable, "portable", note);
}

#ifdef NF_WIDE_FORMS
static void *open_avx2(const nf_problem *problem, const nf_backend_options *options,
                       nf_backend_note *note) {
  return open_cpu(problem, options, nf_tile_fit_avx2, "avx2", note);
}

static void *open_avx512(const nf_problem *problem, const nf_backend_options *options,
                         nf_backend_note *note) {
  return open_cpu(problem, options, nf_tile_fit_avx512, "avx512", note);
}
#endif

const nf_backend *nf_cpu_backend(nf_cpu_form form) {
  static const nf_backend portable = {"cpu",     open_portable, batch_cpu, fit_cpu,
                                      close_cpu, NULL,          NULL};
#ifdef NF_WIDE_FORMS
  static const nf_backend avx2 = {"cpu", open_avx2, batch_cpu, fit_cpu, close_cpu, NULL, NULL};
  static const nf_backend avx512 = {"cpu", open_avx512, batch_cpu, fit_cpu, close_cpu, NULL, NULL};
  if (form == NF_CPU_AVX512 && __builtin_cpu_supports("avx512f") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
    return &avx512;
  }
  if (form == NF_CPU_AVX2 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return &avx2;
  }
#endif
  return form == NF_CPU_PORTABLE ? &portable : NULL;
}

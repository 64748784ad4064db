#include "inference/robust/replicates.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "base/numbering.h"
#include "base/wide.h"
#include "kernels/common/philox.h"
#include "kernels/cpu/projector.h"
#include "regress/layout.h"

/* Beyond this many degrees of freedom, t is taken as normal. */
enum { MOST_DEGREES = 256 };
/* A Philox subsequence far from the replicates' own. */
#define CHI_STREAM (1ULL << 61)

/* Rows whose outer products sum to the positive part of the matrix, which is destroyed. */
static void root_rows(double *matrix, size_t size, double *rows) {
  (void)nf_symmetric_eigen(matrix, (int)size, rows);
  for (size_t i = 0; i < size; i++) {
    for (size_t j = 0; j < size; j++) rows[i * size + j] *= sqrt(fmax(matrix[i * (size + 1)], 0));
  }
}

/* A block's terms, each with a key that names its draw. A block that is alone shares its draws with
 * none, so its terms may be condensed. */
static void list_terms(const nf_uncertainty *u, size_t index, bool alone, nf_arena *arena,
                       nf_block *block, uint64_t **keys) {
  const nf_variance *v = &u->variance;
  size_t p = u->size;
  bool condensed = alone && v->terms > p;
  size_t shared = condensed ? 0 : v->terms;
  size_t terms = shared + (condensed ? p : 0) + (v->shape.ways == 2 ? p : 0);
  double *psi = NF_MATRIX(arena, terms, p);
  double *matrix = NF_MATRIX(arena, p, p);
  double *amplitude = NF_NEW(arena, double, terms);
  *keys = NF_NEW(arena, uint64_t, terms);
  if (arena->failed || terms * p == 0) return;
  memcpy(condensed ? matrix : psi, condensed ? v->matrix[0] : v->psi,
         (condensed ? p : shared) * p * sizeof(double));
  if (condensed) root_rows(matrix, p, psi);
  if (v->shape.ways == 2) {
    for (size_t i = 0; i < p * p; i++) matrix[i] = v->matrix[1][i] - v->matrix[2][i];
    root_rows(matrix, p, psi + (terms - p) * p);
  }
  /* The back ends measure their agreement against the amplitude, so it carries the size. */
  double typical = nf_norm(psi, terms * p, 1);
  for (size_t i = 0; typical > 0 && i < terms * p; i++) psi[i] /= typical;
  for (size_t j = 0; j < terms; j++) {
    amplitude[j] = typical;
    (*keys)[j] = j < shared ? (uint64_t)v->shape.way[0].kind << 32 | v->label[j]
                            : (NF_SPLIT_KINDS + index) << 32 | j;
  }
  block->observations = terms;
  block->columns = block->rank = block->width = block->constraints.columns = (int)p;
  block->basis = psi;
  block->amplitude = amplitude;
}

static bool build_problem(const nf_system *system, const nf_uncertainty *all,
                          const nf_shared_draws *earlier, uint64_t seed, nf_arena *arena,
                          nf_problem *problem, const uint64_t **distinct) {
  nf_block *blocks = NF_NEW(arena, nf_block, system->count);
  uint64_t **keys = NF_NEW(arena, uint64_t *, system->count);
  const double *zeros = NF_NEW(arena, double, NF_MAX_PARAMETERS);
  size_t known = earlier ? earlier->count : 0;
  size_t total = known;
  for (size_t b = 0; b < system->count && !arena->failed; b++) {
    blocks[b] = (nf_block){.decisions = 1, .least_norm = zeros, .offset = nf_offset_of(system, b)};
    list_terms(&all[b], b + (earlier ? earlier->blocks : 0), system->count == 1 && !earlier, arena,
               &blocks[b], &keys[b]);
    total += blocks[b].observations;
  }
  uint64_t *joined = NF_NEW(arena, uint64_t, total);
  if (joined && known > 0) memcpy(joined, earlier->keys, known * sizeof *joined);
  for (size_t b = 0, at = known; b < system->count && !arena->failed;
       at += blocks[b++].observations)
    memcpy(joined + at, keys[b], blocks[b].observations * sizeof *joined);
  nf_numbering draws;
  if (arena->failed || !nf_number_keys(joined, total, arena, &draws)) return false;
  for (size_t b = 0, at = known; b < system->count; at += blocks[b++].observations)
    blocks[b].group = draws.of + at;
  for (size_t i = 0; i < draws.count; i++) joined[i] = joined[draws.first[i]];
  *distinct = joined;
  *problem = (nf_problem){.blocks = blocks,
                          .block_count = system->count,
                          .columns = system->columns,
                          .groups = draws.count,
                          .scheme = NF_SCHEME_ROUND,
                          .weights = NF_NORMAL,
                          .seed = seed};
  return true;
}

nf_shared_draws *nf_share_draws(const nf_system *system, const nf_uncertainty *uncertainties,
                                const nf_shared_draws *earlier, size_t theta_size,
                                nf_arena *arena) {
  nf_problem problem;
  nf_shared_draws shared = {.blocks = earlier->blocks + system->count,
                            .terms = NF_NEW(arena, nf_terms, theta_size)};
  if (!build_problem(system, uncertainties, earlier, 0, arena, &problem, &shared.keys)) return NULL;
  if (earlier->terms) memcpy(shared.terms, earlier->terms, theta_size * sizeof *shared.terms);
  shared.count = problem.groups;
  for (size_t b = 0; b < system->count; b++) {
    const nf_block *block = &problem.blocks[b];
    const nf_uncertainty *u = &uncertainties[b];
    size_t q = (size_t)nf_parameters_of(system, b);
    size_t count = block->observations;
    double *psi = NF_MATRIX(arena, q, count);
    if (!psi) return NULL;
    if (count == 0) continue;
    nf_multiply(q, count, u->size, nf_transposed(u->moves, q), nf_transposed(block->basis, u->size),
                0, psi);
    for (size_t i = 0; i < q * count; i++) psi[i] *= block->amplitude[i % count];
    for (size_t k = 0; k < q; k++)
      shared.terms[nf_about(system, b)->labels[k].slot] =
          (nf_terms){count, block->group, psi + k * count};
  }
  return NF_CLONE(arena, nf_shared_draws, &shared, 1);
}

typedef struct {
  const nf_system *system;
  const nf_uncertainty *all;
  uint64_t seed;
  size_t degrees;    /* the most of any block, up to the limit */
  size_t width;      /* the most parameters of any block */
  void **projectors; /* [threads] */
  double *steps;     /* [threads][NF_CONVERTED_TOGETHER][width] */
} landing;

static size_t degrees_of(const nf_uncertainty *u) {
  const nf_dependence *shape = &u->variance.shape;
  size_t degrees = shape->ways ? shape->way[0].degrees : 0;
  return degrees <= MOST_DEGREES ? degrees : 0;
}

_Static_assert((int)NF_CONVERTED_TOGETHER <= (int)NF_PROJECTED_TOGETHER,
               "they are projected at once");

/* `values` are the first replicate's, and the others' follow `stride` apart. */
NF_WIDE static void land(const landing *l, const nf_uncertainty *u, const double *scales,
                         size_t count, int worker, double *values, size_t stride) {
  size_t q = (size_t)u->local_fit->block.columns;
  double *steps = l->steps + (size_t)worker * NF_CONVERTED_TOGETHER * l->width;
  double moves[NF_MAX_PARAMETERS];
  for (size_t j = 0; j < count; j++) {
    for (size_t i = 0; i < u->size; i++)
      moves[i] = u->centre[i] + scales[j] * values[j * stride + i];
    if (u->size == q) nf_copy(steps + j * q, moves, (int)q); /* then they are the coordinates */
    if (u->size == q) continue;
    nf_fill(steps + j * q, 0, (int)q);
    for (size_t i = 0; i < u->size; i++) nf_quick_add(steps + j * q, moves[i], u->steps + i * q, q);
  }
  if (u->variance.shape.ways > 0)
    nf_projector_run(l->projectors[worker], &u->local_fit->block.constraints, count, steps);
  nf_block_fit_place(u->local_fit, steps, count, values, stride);
  for (size_t j = 0; j < count && u->variance.shape.ways == 0; j++)
    nf_fill(values + j * stride, NAN, (int)q);
}

static void convert(const void *context, size_t begin, size_t end, int worker,
                    nf_replicates *replicates) {
  const landing *l = context;
  double squares[NF_CONVERTED_TOGETHER][MOST_DEGREES];
  for (size_t j = begin; j < end; j++) {
    double *sums = squares[j - begin];
    nf_draw_run(l->seed, CHI_STREAM + j, NF_NORMAL, 0, l->degrees, sums);
    for (size_t i = 0; i < l->degrees; i++) sums[i] = sums[i] * sums[i] + (i ? sums[i - 1] : 0);
  }
  double scales[NF_CONVERTED_TOGETHER];
  for (size_t b = 0; b < l->system->count; b++) {
    size_t degrees = degrees_of(&l->all[b]);
    for (size_t j = 0; j < end - begin && (b == 0 || degrees != degrees_of(&l->all[b - 1])); j++)
      scales[j] = degrees ? sqrt((double)degrees / squares[j][degrees - 1]) : 1;
    land(l, &l->all[b], scales, end - begin, worker,
         replicates->values + begin * replicates->columns + nf_offset_of(l->system, b),
         replicates->columns);
  }
}

nf_resampled *nf_draw_replicates(const nf_system *system, const nf_uncertainty *uncertainties,
                                 const nf_shared_draws *earlier, nf_resampling resampling,
                                 const nf_engine *engine, const nf_parallel *parallel,
                                 nf_arena *arena, nf_error *error) {
  landing l = {system, uncertainties, resampling.seed, 0, 0, NULL, NULL};
  size_t work_size = 0;
  for (size_t b = 0; b < system->count; b++) {
    l.degrees = nf_larger(l.degrees, degrees_of(&uncertainties[b]));
    l.width = nf_larger(l.width, (size_t)uncertainties[b].local_fit->block.columns);
    work_size =
        nf_larger(work_size, nf_active_set_doubles(&uncertainties[b].local_fit->block.constraints));
  }
  nf_arena scratch = {0};
  nf_problem problem;
  nf_replicates all;
  nf_resampled *resampled = NULL;
  l.steps = NF_MATRIX(&scratch, (size_t)parallel->threads * NF_CONVERTED_TOGETHER, l.width);
  l.projectors = NF_NEW(&scratch, void *, (size_t)parallel->threads);
  for (int t = 0; t < parallel->threads && !scratch.failed; t++)
    l.projectors[t] = nf_arena_adopt(&scratch, nf_projector_create(l.width, work_size));
  if ((build_problem(system, uncertainties, earlier, resampling.seed, &scratch, &problem,
                     &(const uint64_t *){NULL}) ||
       nf_out_of_memory(error)) &&
      nf_replicates_create(nf_stored_count(system, resampling), system->columns, &scratch, &all,
                           error)) {
    resampled = nf_resample(system, &problem, (nf_converter){convert, &l}, all.count, engine,
                            parallel, &all, arena, error);
  }
  nf_arena_free(&scratch);
  return resampled;
}

#include "inference/robust/replicates.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "base/numbering.h"
#include "kernels/common/philox.h"
#include "regress/layout.h"
#include "regress/project.h"

/* Beyond this many degrees of freedom, t is taken as normal. */
enum { MOST_DEGREES = 256 };
/* A Philox subsequence far from the replicates' own. */
#define CHI_STREAM (1ULL << 61)

/* Rows whose outer products sum to the positive part of the matrix, which is destroyed. */
static void root_rows(double *matrix, size_t size, double *rows) {
  (void)nf_symmetric_eigen(matrix, (int)size, rows);
  for (size_t i = 0; i < size * size; i++) rows[i] *= sqrt(fmax(matrix[i / size * (size + 1)], 0));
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

static bool build_problem(const nf_system *system, const nf_uncertainty *all, uint64_t seed,
                          nf_arena *arena, nf_problem *problem) {
  nf_block *blocks = NF_NEW(arena, nf_block, system->count);
  uint64_t **keys = NF_NEW(arena, uint64_t *, system->count);
  const double *zeros = NF_NEW(arena, double, NF_MAX_PARAMETERS);
  size_t total = 0;
  for (size_t b = 0; b < system->count && !arena->failed; b++) {
    blocks[b] = (nf_block){.decisions = 1, .anchor = zeros, .offset = nf_offset_of(system, b)};
    list_terms(&all[b], b, system->count == 1, arena, &blocks[b], &keys[b]);
    total += blocks[b].observations;
  }
  uint64_t *joined = NF_NEW(arena, uint64_t, total);
  for (size_t b = 0, at = 0; b < system->count && !arena->failed; at += blocks[b++].observations)
    memcpy(joined + at, keys[b], blocks[b].observations * sizeof *joined);
  nf_numbering draws;
  if (arena->failed || !nf_number_keys(joined, total, arena, &draws)) return false;
  for (size_t b = 0, at = 0; b < system->count; at += blocks[b++].observations)
    blocks[b].group = draws.of + at;
  *problem = (nf_problem){.blocks = blocks,
                          .block_count = system->count,
                          .columns = system->columns,
                          .groups = draws.count,
                          .scheme = NF_SCHEME_ROUND,
                          .weights = NF_NORMAL,
                          .seed = seed};
  return true;
}

typedef struct {
  const nf_system *system;
  const nf_uncertainty *all;
  uint64_t seed;
  size_t degrees;   /* the most of any block, up to the limit */
  size_t work_size; /* for each thread */
  double *work;
} landing;

static size_t degrees_of(const nf_uncertainty *u) {
  const nf_dependence *shape = &u->variance.shape;
  size_t degrees = shape->ways ? shape->way[0].degrees : 0;
  return degrees <= MOST_DEGREES ? degrees : 0;
}

static void land(const nf_uncertainty *u, double scale, double *work, nf_active_set *active,
                 double *values) {
  int q = u->chart->block.columns;
  double step[NF_MAX_PARAMETERS];
  nf_fill(step, 0, q);
  for (size_t i = 0; i < u->size; i++)
    nf_add_scaled(step, u->centre[i] + scale * values[i], u->steps + i * (size_t)q, q);
  bool solved = u->variance.shape.ways > 0 &&
                nf_project(&u->chart->block.constraints, NULL, active, work, step) == NF_SOLVED;
  if (solved) {
    nf_block_fit_coefficients(u->chart, step, active, values);
  } else {
    active->count = 0;
    nf_fill(values, NAN, q);
  }
}

static void convert(const void *context, size_t begin, size_t end, int worker,
                    nf_replicates *replicates) {
  const landing *l = context;
  double squares[NF_CONVERTED_TOGETHER][MOST_DEGREES];
  int members[NF_MAX_PARAMETERS + 1];
  for (size_t j = begin; j < end; j++) {
    double *sums = squares[j - begin];
    nf_draw_run(l->seed, CHI_STREAM + j, NF_NORMAL, 0, l->degrees, sums);
    for (size_t i = 0; i < l->degrees; i++) sums[i] = sums[i] * sums[i] + (i ? sums[i - 1] : 0);
  }
  for (size_t b = 0; b < l->system->count; b++) {
    size_t degrees = degrees_of(&l->all[b]);
    for (size_t j = begin; j < end; j++) {
      nf_active_set active = {0, members};
      land(&l->all[b], degrees ? sqrt((double)degrees / squares[j - begin][degrees - 1]) : 1,
           l->work + (size_t)worker * l->work_size, &active,
           replicates->values + j * replicates->columns + nf_offset_of(l->system, b));
    }
  }
}

nf_resampled *nf_draw_replicates(const nf_system *system, const nf_uncertainty *uncertainties,
                                 nf_resampling resampling, const nf_engine *engine,
                                 const nf_crew *crew, nf_arena *arena, nf_error *error) {
  landing l = {system, uncertainties, resampling.seed, 0, 0, NULL};
  for (size_t b = 0; b < system->count; b++) {
    l.degrees = nf_larger(l.degrees, degrees_of(&uncertainties[b]));
    l.work_size =
        nf_larger(l.work_size, nf_active_set_doubles(&uncertainties[b].chart->block.constraints));
  }
  nf_arena scratch = {0};
  nf_problem problem;
  nf_replicates all;
  nf_resampled *resampled = NULL;
  l.work = NF_MATRIX(&scratch, (size_t)crew->threads, l.work_size);
  if ((build_problem(system, uncertainties, resampling.seed, &scratch, &problem) ||
       nf_out_of_memory(error)) &&
      nf_replicates_create(nf_stored_count(system, resampling), system->columns, &scratch, &all,
                           error)) {
    resampled = nf_resample(system, &problem, (nf_converter){convert, &l}, all.count, engine, crew,
                            &all, arena, error);
  }
  nf_arena_free(&scratch);
  return resampled;
}

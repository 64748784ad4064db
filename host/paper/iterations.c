#include "paper/iterations.h"
#include <stdlib.h>
#include <string.h>
#include "numerics/dense.h"
#include "regress/condense.h"

/* Errors this close are a tie, which goes to the fewer iterations. */
#define TIE 1e-10
/* After a step this small beside the residual, further ones change nothing. */
#define STILL 1e-13
enum { FOLDS = 10, WORTH_CONDENSING = 4 };

typedef struct {
  const nf_system *system;
  size_t rounds, folds;
  nf_noise_model noise;
  double mean_leverage[FOLDS];
  double (*errors)[NF_CV_MOST_ITERATIONS]; /* [blocks] */
} trial;

static size_t fold_start(const trial *t, size_t b, size_t fold) {
  return nf_residuals_find(t->system->blocks[b].rows, fold * t->rounds / t->folds);
}

/* ‖Y − Xβ‖² over observations begin..end−1. */
static double loss_of(const nf_regression *r, const double *beta, size_t begin, size_t end) {
  double loss = 0;
  for (size_t a = 0; a < (size_t)r->decisions; a++) {
    for (size_t at = a * r->observations + begin; at < a * r->observations + end; at++)
      loss += pow(r->y[at] - nf_dot(r->x + at * (size_t)r->columns, beta, r->columns), 2);
  }
  for (size_t j = 0; j < (size_t)r->slacks; j++) {
    for (size_t k = begin; k < end; k++)
      loss += pow(r->slack[j * r->observations + k] * beta[(size_t)r->parameters + j], 2);
  }
  return loss;
}

/* A copy of [series][n][width] without begin..end−1 of the n. */
static double *without(const double *from, int series, size_t n, size_t width, size_t begin,
                       size_t end, nf_arena *arena) {
  double *copy = from ? NF_MATRIX(arena, (size_t)series * (n - end + begin), width) : NULL;
  double *to = copy;
  for (int s = 0; copy && s < series; s++, from += n * width) {
    to = mempcpy(to, from, begin * width * sizeof *to);
    to = mempcpy(to, from + end * width, (n - end) * width * sizeof *to);
  }
  return copy;
}

static bool leave_out(const nf_regression *r, size_t begin, size_t end, nf_arena *arena,
                      nf_regression *part) {
  size_t n = r->observations;
  *part = *r;
  part->observations -= end - begin;
  part->x = without(r->x, r->decisions, n, (size_t)r->columns, begin, end, arena);
  part->y = without(r->y, r->decisions, n, 1, begin, end, arena);
  part->slack = without(r->slack, r->slacks, n, 1, begin, end, arena);
  part->root_weights = without(r->root_weights, 1, n, 1, begin, end, arena);
  return !arena->failed;
}

/* Fits `part`, and adds each iteration's errors on observations begin..end−1 of `held`. */
static bool score(const trial *t, size_t b, size_t fold, const nf_regression *part,
                  const nf_regression *held, size_t begin, size_t end, nf_error *error) {
  nf_block_fit fit = {0};
  bool ok = nf_block_fit_regress(part, &fit, error) &&
            (t->noise.structure != NF_NOISE_HC4 ||
             nf_block_fit_inflate(&fit, t->mean_leverage[fold], error));
  double loss = 0;
  for (int i = 0; ok && i < NF_CV_MOST_ITERATIONS; i++) {
    if (i == 0 || fit.moved > STILL) {
      nf_block_fit_iterate(&fit, t->noise.structure, t->noise.ridge);
      loss = loss_of(held, fit.beta, begin, end);
    }
    t->errors[b][i] += loss;
  }
  nf_block_fit_free(&fit);
  return ok;
}

static void merge(const double *triangle, size_t n, double *spare, double *into) {
  nf_transpose(triangle, n, n, spare, n);
  nf_triangle_absorb(into, n, spare, n, n);
}

/* Each fold's rows are condensed once. A fit then joins the folds before and after its own. */
static bool score_condensed(const trial *t, size_t b, nf_arena *arena, nf_error *error) {
  const nf_regression *r = &t->system->blocks[b].regression;
  size_t n = nf_condensed_rows(r);
  const double *sizes = nf_condensing_sizes(r, arena);
  double *spare = NF_MATRIX(arena, n, nf_larger(n, NF_ABSORBED_ROWS));
  double *own = NF_MATRIX(arena, t->folds, n * n);
  double *rest = NF_MATRIX(arena, t->folds, n * n);
  double *before = NF_MATRIX(arena, n, n);
  bool ok = nf_arena_ok(arena, error);
  for (size_t f = t->folds; ok && f-- > 0;) {
    nf_condense(r, sizes, fold_start(t, b, f), fold_start(t, b, f + 1), spare, own + f * n * n);
    if (f == 0) break;
    memcpy(rest + (f - 1) * n * n, rest + f * n * n, n * n * sizeof(double));
    merge(own + f * n * n, n, spare, rest + (f - 1) * n * n);
  }
  for (size_t f = 0; ok && f < t->folds; f++) {
    nf_regression part;
    nf_regression held;
    merge(before, n, spare, rest + f * n * n);
    merge(own + f * n * n, n, spare, before);
    ok = (nf_condensed_regression(r, sizes, rest + f * n * n, arena, &part) &&
          nf_condensed_regression(r, sizes, own + f * n * n, arena, &held)) ||
         nf_out_of_memory(error);
    part.units = &t->system->blocks[b].basis.units;
    ok = ok && score(t, b, f, &part, &held, 0, n, error);
  }
  return ok;
}

static bool score_block(void *context, size_t b, int worker, nf_error *error) {
  (void)worker;
  const trial *t = context;
  const nf_regression *r = &t->system->blocks[b].regression;
  nf_arena arena = {0};
  bool condenses = t->noise.structure == NF_NOISE_BLOCK &&
                   r->observations > WORTH_CONDENSING * nf_condensed_rows(r);
  for (size_t f = 0; f < t->folds; f++)
    condenses &=
        r->observations + fold_start(t, b, f) > fold_start(t, b, f + 1) + nf_condensed_rows(r);
  bool ok = !condenses || score_condensed(t, b, &arena, error);
  for (size_t f = 0; ok && !condenses && f < t->folds; f++) {
    nf_regression part;
    size_t begin = fold_start(t, b, f);
    size_t end = fold_start(t, b, f + 1);
    ok = (leave_out(r, begin, end, &arena, &part) || nf_out_of_memory(error)) &&
         score(t, b, f, &part, r, begin, end, error);
    nf_arena_free(&arena);
  }
  nf_arena_free(&arena);
  return ok;
}

/* hc4's b̄ without each fold. A block keeps its rank, as far as its rows allow. */
static void find_leverages(trial *t) {
  for (size_t f = 0; f < t->folds; f++) {
    double rank = 0;
    double rows = 0;
    for (size_t b = 0; b < t->system->count; b++) {
      const nf_regression *r = &t->system->blocks[b].regression;
      size_t own = (r->observations - (fold_start(t, b, f + 1) - fold_start(t, b, f))) *
                   (size_t)(r->decisions + r->slacks);
      rank += (double)nf_smaller((size_t)t->system->blocks[b].block.rank, own);
      rows += (double)own;
    }
    t->mean_leverage[f] = rank / rows;
  }
}

bool nf_choose_iterations(const nf_system *system, size_t rounds, const nf_parallel *parallel,
                          double errors[NF_CV_MOST_ITERATIONS], int *iterations, nf_error *error) {
  trial t = {system, rounds, nf_smaller(FOLDS, rounds), system->noise,
             .errors = calloc(system->count, sizeof *t.errors)};
  if (!t.errors) return nf_out_of_memory(error);
  find_leverages(&t);
  bool ok = nf_parallel_for(parallel, "cross-validation", system->count, score_block, &t, error);
  nf_fill(errors, 0, NF_CV_MOST_ITERATIONS);
  for (size_t b = 0; b < system->count; b++)
    nf_add_scaled(errors, 1, t.errors[b], NF_CV_MOST_ITERATIONS);
  free(t.errors);
  if (!ok) return false;
  *iterations = 1;
  for (int i = 1; i < NF_CV_MOST_ITERATIONS; i++) {
    if (errors[i] < (1 - TIE) * errors[*iterations - 1]) *iterations = i + 1;
  }
  return true;
}

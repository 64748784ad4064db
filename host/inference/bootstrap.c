#include "inference/bootstrap.h"

#include <stdlib.h>

#include "kernels/agreement.h"
#include "kernels/common/draws.h"

/* The symmetric square root of the block's covariance. Jacobi's method leaves a row of zeros
 * untouched, so a component without noise stays exactly so. */
static const double *covariance_root(const nf_block_fit *fit, nf_arena *arena) {
  int m = nf_components(&fit->block);
  double *root = NF_MATRIX(arena, 3 * (size_t)m, (size_t)m);
  if (!root) return NULL;
  double *covariance = root + m * m;
  double *vectors = covariance + m * m;
  nf_block_covariance(&fit->block, fit->residual, covariance);
  (void)nf_symmetric_eigen(covariance, m, vectors);
  for (int e = 0; e < m; e++) {
    double size = sqrt(fmax(covariance[e * m + e], 0));
    for (int a = 0; a < m; a++)
      nf_add_scaled(root + a * m, size * vectors[e * m + a], vectors + e * m, m);
  }
  return root;
}

/* Under block noise too, where the rows have weights: no one covariance then fits them all. */
static const double *row_amplitudes(const nf_block_fit *fit, nf_arena *arena) {
  size_t rows = nf_block_rows(&fit->block);
  double *amplitude = NF_NEW(arena, double, rows);
  for (size_t r = 0; amplitude && r < rows; r++)
    amplitude[r] = fabs(fit->residual[r]) *
                   (fit->inflation ? sqrt(fit->inflation[r]) *
                                         nf_root_weight(fit->rows, r % fit->block.observations)
                                   : 1);
  return amplitude;
}

static nf_block *start_problem(const nf_system *system, nf_resampling resampling, size_t clusters,
                               nf_arena *arena, nf_problem *problem) {
  nf_block *blocks = NF_NEW(arena, nf_block, system->count);
  *problem = (nf_problem){.blocks = blocks,
                          .block_count = system->count,
                          .columns = system->columns,
                          .groups = resampling.scheme == NF_SCHEME_ROUND ? clusters : 0,
                          .structure = system->noise.structure,
                          .scheme = resampling.scheme,
                          .weights = resampling.weights,
                          .iterations = system->noise.iterations,
                          .ridge = system->noise.ridge,
                          .seed = resampling.seed};
  for (size_t b = 0; blocks && b < system->count; b++) {
    blocks[b] = system->blocks[b].block;
    blocks[b].active = system->blocks[b].active.members;
    blocks[b].active_count = system->blocks[b].active.count;
  }
  return blocks;
}

static void address_draws(const nf_game_view *view, const nf_problem *problem, size_t index,
                          const nf_residuals *r, nf_arena *arena) {
  nf_block *block = (nf_block *)&problem->blocks[index];
  if (index > 0)
    block->first_draw =
        nf_row_draw(block[-1].first_draw, block[-1].observations, nf_components(block - 1));
  uint32_t *group =
      problem->scheme == NF_SCHEME_ROUND ? NF_NEW(arena, uint32_t, block->observations) : NULL;
  for (size_t k = 0; group && k < block->observations; k++)
    group[k] = nf_draw_of(view, r->rows[k], r->rounds[k]);
  block->group = group;
}

bool nf_problem_build(const nf_game_view *view, const nf_system *system, nf_resampling resampling,
                      nf_arena *arena, nf_problem *problem, nf_error *error) {
  const nf_panel *panel = view->game->panel;
  size_t draws = panel->cluster_ways ? panel->clusters[0]
                 : view->rounds > 1  ? panel->rounds
                                     : panel->rows;
  nf_block *blocks = start_problem(system, resampling, draws, arena, problem);
  for (size_t b = 0; blocks && b < system->count; b++) {
    const nf_block_fit *fit = &system->blocks[b];
    address_draws(view, problem, b, fit->rows, arena);
    if (resampling.scheme == NF_SCHEME_ROUND) {
      blocks[b].amplitude = fit->residual;
    } else if (problem->structure == NF_NOISE_HC4 || fit->rows->root_weights) {
      blocks[b].amplitude = row_amplitudes(fit, arena);
    } else {
      blocks[b].root = covariance_root(fit, arena);
    }
  }
  return nf_arena_ok(arena, error);
}

typedef struct {
  const nf_system *system;
  double *least_squares; /* [columns]: the step to the unconstrained fit */
} refit;

enum { COMPARED = 32 };

/* In standard errors. Cutting planes stop near a curved boundary, where rounding leaves them. */
#define AGREEMENT 1e-6
#define AGREEMENT_WITH_CUTS 1e-3

static double excess_of(const nf_block *block, const double *step, const double *least_squares) {
  double excess = 0;
  for (int j = 0; j < block->rank; j++)
    excess += (step[j] - least_squares[j]) * (step[j] - least_squares[j]);
  return excess;
}

static void convert_refits(const void *context, size_t begin, size_t end, int worker,
                           nf_replicates *replicates) {
  (void)worker;
  const refit *c = context;
  enum { TOGETHER = 8, WIDEST = NF_MAX_PARAMETERS + 2 * NF_MAX_DECISIONS + NF_MAX_CONSTRAINTS };
  double steps[TOGETHER * WIDEST];
  size_t stride = c->system->columns;
  nf_fill(replicates->excess + begin, 0, (int)(end - begin));
  for (size_t first = begin; first < end; first += TOGETHER) {
    size_t count = nf_smaller(TOGETHER, end - first);
    for (const nf_block_fit *fit = c->system->blocks; fit < c->system->blocks + c->system->count;
         fit++) {
      size_t p = (size_t)fit->block.columns;
      double *values = replicates->values + first * stride + fit->block.offset;
      for (size_t j = 0; j < count && p > 0; j++) {
        const double *step = values + j * stride;
        nf_copy(steps + j * p, step, (int)p);
        replicates->excess[first + j] +=
            0 * step[0] + excess_of(&fit->block, step, c->least_squares + fit->block.offset);
      }
      nf_block_fit_place(fit, steps, count, values, stride);
    }
  }
}

nf_converter nf_refit_converter(const nf_system *system, nf_arena *arena,
                                nf_replicates *replicates) {
  refit c = {system, NF_NEW(arena, double, system->columns)};
  replicates->estimate_excess = 0;
  for (const nf_block_fit *fit = system->blocks;
       c.least_squares && fit < system->blocks + system->count; fit++) {
    double *step = c.least_squares + fit->block.offset;
    nf_block_fit_least_squares_step(fit, step);
    replicates->estimate_excess += nf_dot(step, step, fit->block.rank);
  }
  return (nf_converter){convert_refits, c.least_squares ? NF_CLONE(arena, refit, &c, 1) : NULL};
}

typedef struct {
  nf_converter converter;
  nf_replicates *replicates;
  size_t first, count;
} conversion;

static bool convert(void *context, size_t item, int worker, nf_error *error) {
  (void)error;
  const conversion *c = context;
  size_t begin = c->first + item * NF_CONVERTED_TOGETHER;
  c->converter.convert(c->converter.context, begin,
                       nf_smaller(begin + NF_CONVERTED_TOGETHER, c->first + c->count), worker,
                       c->replicates);
  return true;
}

bool nf_replicates_create(size_t count, size_t columns, nf_arena *arena, nf_replicates *replicates,
                          nf_error *error) {
  /* calloc leaves the pages untouched, so that the threads that fill them also fault them in. */
  double *values = nf_arena_adopt(arena, calloc(count + 1, (columns + 1) * sizeof(double)));
  if (values) nf_expect_use(values, count * columns * sizeof(double));
  *replicates = (nf_replicates){
      .count = count, .columns = columns, .values = values, .excess = NF_NEW(arena, double, count)};
  return nf_arena_ok(arena, error);
}

bool nf_reference_agrees(const nf_problem *problem, const nf_runner *runner, uint64_t first,
                         size_t count, const double *steps, nf_error *error) {
  count = nf_smaller(count, COMPARED);
  double tolerance = AGREEMENT;
  for (size_t b = 0; b < problem->block_count; b++) {
    if (problem->blocks[b].constraints.curvatures > 0) tolerance = AGREEMENT_WITH_CUTS;
  }
  nf_backend_note note = {.text = "out of memory"};
  double *expected = calloc(problem->columns + 1, COMPARED * sizeof(double));
  void *workspace = expected ? runner->reference->open(problem, &runner->options, &note) : NULL;
  bool fitted = workspace && runner->reference->fit(workspace, first, count, expected, &note);
  double gap = fitted ? nf_disagreement(problem, expected, steps, count) : NAN;
  runner->reference->close(workspace);
  free(expected);
  if (!fitted)
    return nf_fail(error, "the %s back end failed: %s", runner->reference->name, note.text);
  return gap <= tolerance ||
         nf_fail(error, "the %s back end disagrees with the %s one by %.2g standard errors",
                 runner->backend->name, runner->reference->name, gap);
}

bool nf_bootstrap(const nf_problem *problem, const nf_runner *runner, nf_converter converter,
                  nf_replicates *replicates, nf_error *error) {
  const nf_backend *backend = runner->backend;
  conversion c = {converter, replicates, 0, 0};
  nf_backend_note *note = &replicates->device;
  void *workspace = backend->open(problem, &runner->options, note);
  bool ok =
      workspace || nf_fail(error, "the %s back end cannot start: %s", backend->name, note->text);
  for (; ok && c.first < replicates->count; c.first += c.count) {
    double *steps = replicates->values + c.first * problem->columns;
    c.count = nf_smaller(backend->batch(workspace), replicates->count - c.first);
    ok = nf_report_progress(runner->parallel, "bootstrap", c.first, replicates->count, error) &&
         (backend->fit(workspace, c.first, c.count, steps, note) ||
          nf_fail(error, "the %s back end failed: %s", backend->name, note->text)) &&
         (c.first > 0 || !runner->reference ||
          nf_reference_agrees(problem, runner, 0, c.count, steps, error)) &&
         nf_parallel_for(runner->parallel, NULL,
                         (c.count + NF_CONVERTED_TOGETHER - 1) / NF_CONVERTED_TOGETHER, convert, &c,
                         error);
  }
  backend->close(workspace);

  return ok;
}

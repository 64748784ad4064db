#include "regress/build.h"

#include <string.h>

#include "game/binding.h"
#include "kernels/common/small.h"
#include "numerics/dense.h"
#include "regress/rows.h"

/* Only a column of which the effects leave less than this share may be all rounding. */
#define NEARLY_ABSORBED 1e-3
enum { ROWS_WORTH_A_THREAD = 1000 };

/* How large each parameter would be if its column alone explained Y. */
static const double *typical_sizes(const nf_residuals *r, nf_arena *arena) {
  size_t rows = r->observations * (size_t)r->decisions;
  double *sizes = NF_NEW(arena, double, (size_t)r->parameters);
  double mean = 0;
  double squares = 0;
  for (size_t i = 0; i < rows; i++) mean += (r->y[i] - mean) / (double)(i + 1);
  for (size_t i = 0; i < rows; i++) squares += (r->y[i] - mean) * (r->y[i] - mean);
  double response = squares > 0 ? sqrt(squares) : nf_norm(r->y, rows, 1);
  for (int k = 0; sizes && k < r->parameters; k++) {
    double length = nf_norm(r->x + k, rows, (size_t)r->parameters);
    sizes[k] = length > 0 && response > 0 ? response / length : 1;
  }
  return sizes;
}

static bool refuse_trivial(const nf_game *game, const nf_role *role, nf_error *error) {
  return nf_source_reject(
      &game->compiled->source, role->place, error,
      "every term that depends on the player's own decision has a parameter, so "
      "the trivial fit of all zeros is exact. Normalise the utility: replace one "
      "parameter by a number, or add a restriction such as \"%.60s = %s\"",
      role->parameters[0].name, role->parameters[0].max > 0 ? "1" : "-1");
}

/* Y may be zero for one player by chance, which is a status; not by the formula, or for all. */
static bool check_normalised(const nf_game *game, const nf_residuals *residuals, size_t count,
                             nf_error *error) {
  const nf_role *unnormalised = NULL;
  bool all_zero = true;
  for (const nf_residuals *r = residuals; r < residuals + count; r++) {
    const nf_role *role = r->about->role;
    all_zero &= nf_max_abs(r->y, r->observations * (size_t)r->decisions) == 0;
    if (role->parameter_count == 0 || !nf_admits_zero(r->about)) continue;
    bool has_known_part = false;
    for (int a = 0; a < r->decisions; a++) has_known_part |= role->gradients[a] != NF_ZERO;
    if (!has_known_part) return refuse_trivial(game, role, error);
    unnormalised = role;
  }
  return !all_zero || !unnormalised ||
         nf_source_reject(&game->compiled->source, unnormalised->place, error,
                          "the part without parameters has no slope in any training row of %s, so "
                          "only the trivial fit of all zeros is left. Normalise the utility by a "
                          "term that varies in the data",
                          game->panel->name);
}

static bool has_constant(const nf_residuals *r) {
  size_t n = r->observations;
  for (size_t i = 0; n > 0 && i < (size_t)r->parameters * (size_t)r->decisions; i++) {
    const double *x =
        r->x + i / (size_t)r->parameters * n * (size_t)r->parameters + i % (size_t)r->parameters;
    size_t k = 1;
    while (k < n && fabs(x[k * (size_t)r->parameters] - x[0]) <= 1e-9 * fabs(x[0])) k++;
    if (k == n && x[0] != 0 && !r->about->endogenous[i % (size_t)r->parameters]) return true;
  }
  return false;
}

/* Weighted least squares: each row times √w. */
static void weigh(const nf_residuals *r) {
  size_t n = r->observations;
  for (size_t i = 0; i < n * (size_t)r->decisions; i++) {
    double root = r->root_weights[i % n];
    r->y[i] *= root;
    for (size_t j = 0; j < (size_t)r->parameters; j++) r->x[i * (size_t)r->parameters + j] *= root;
    for (size_t t = 0; r->effects && t < r->effects->term_count; t++)
      r->effects->terms[t].x[i] *= root;
  }
  for (size_t i = 0; i < n * (size_t)r->slacks; i++) r->slack[i] *= r->root_weights[i % n];
}

/* Whether the effects have left no more of column j than its rounding. */
static bool is_rounding(const nf_game *game, const nf_residuals *r, size_t j, const double *left,
                        double *spare, nf_arena *scratch) {
  size_t rows = r->observations * (size_t)r->decisions;
  double size = nf_norm(left, rows, 1);
  double whole = nf_norm(r->x + j, rows, (size_t)r->parameters);
  if (!(size > 0 && size < NEARLY_ABSORBED * whole)) return false;
  if (size <= 2 * whole * nf_term_precision(game, r->about->labels[j].id, scratch)) return true;
  for (size_t i = 0; i < rows; i++)
    spare[i] = r->x[i * (size_t)r->parameters + j] / nf_root_weight(r, i % r->observations);
  nf_rounding rounding = nf_rounding_of(spare, rows, false);
  return size / sqrt((double)rows) <= fmin(rounding.absolute, rounding.most);
}

static bool absorb_effects(const nf_game *game, nf_residuals *r, nf_arena *arena) {
  nf_effects *effects = r->effects;
  size_t rows = r->observations * (size_t)r->decisions;
  size_t width = 1 + (size_t)r->parameters;
  nf_arena scratch = {0};
  double *column = NF_MATRIX(&scratch, 2, rows);
  double *values = NF_NEW(&scratch, double, effects->size);
  effects->slopes = NF_MATRIX(arena, effects->size, width);
  bool ok = !scratch.failed && nf_effects_prepare(game->compiled, effects, arena);
  for (size_t j = 0; ok && j < width; j++) {
    for (size_t i = 0; j > 0 && i < rows; i++) column[i] = r->x[i * (width - 1) + j - 1];
    memset(values, 0, effects->size * sizeof *values);
    ok = nf_effects_absorb(effects, j ? column : r->y, j > 0, values);
    bool collinear = j > 0 && is_rounding(game, r, j - 1, column, column + rows, &scratch);
    for (size_t i = 0; j > 0 && i < rows; i++)
      r->x[i * (width - 1) + j - 1] = collinear ? 0 : column[i];
    for (size_t e = 0; e < effects->size; e++) effects->slopes[e * width + j] = values[e];
  }
  ok &= !scratch.failed;
  nf_arena_free(&scratch);
  return ok;
}

typedef struct {
  const nf_game_view *view;
  const nf_arrangement *arrangement;
  nf_residuals *all;
  nf_arena *const *own; /* [blocks], or NULL */
  nf_arena *arenas;     /* [threads], without those */
  nf_hessians *hessians;
  size_t *blocks, count; /* that are built */
} work;

static nf_arena *arena_of(const work *w, size_t block, int worker) {
  return w->own ? w->own[block] : &w->arenas[worker];
}

static bool set_sizes(work *w, nf_error *error) {
  const nf_game_view *view = w->view;
  int d = view->game->compiled->decision_count;
  for (size_t b = 0; b < w->arrangement->count; b++) {
    const nf_columns *about = &w->arrangement->blocks[b];
    bool wanted = !w->own || w->own[b];
    w->all[b] = (nf_residuals){about, 0, d, about->parameters, about->slacks, .skipped = !wanted};
    if (wanted) w->blocks[w->count++] = b;
  }
  size_t total = 0;
  for (size_t row = 0; row < nf_training_rows(view); row++) {
    w->all[w->arrangement->block_of[row]].observations += nf_is_fitted(view, row);
    total += nf_is_fitted(view, row);
  }
  return total > 0 || nf_reject(error,
                                "%s: no row of the %zu training rounds can be fitted: each is "
                                "fixed or lacks a lag()%s",
                                view->game->panel->name, view->rounds,
                                view->game->panel->gaps > 0 ? ". " NF_GAPS_ADVICE : "");
}

static bool allocate_block(void *context, size_t item, int worker, nf_error *error) {
  const work *w = context;
  nf_residuals *r = &w->all[w->blocks[item]];
  nf_arena *arena = arena_of(w, w->blocks[item], worker);
  size_t d = (size_t)r->decisions;
  if (!w->arrangement->by_pool && r->observations * d * (size_t)r->parameters > NF_MAX_CELLS)
    return nf_reject(error, "%zu rows by %d values are more than the limit of %d cells",
                     r->observations, r->parameters, NF_MAX_CELLS);
  if (!w->arrangement->by_pool) r->counts = NF_NEW(arena, uint32_t, (size_t)r->parameters);
  if (r->about->effect_count) r->effects = nf_effects_create(r->about, r->observations, d, arena);
  if (nf_reads_kinks(w->view))
    r->kinks = NF_MATRIX(arena, d * r->observations, 1 + (size_t)r->parameters);
  r->root_weights = w->view->root_weights; /* which gets them room of their own */
  return nf_residuals_allocate(r, arena) || nf_out_of_memory(error);
}

static bool limit_block(void *context, size_t item, int worker, nf_error *error) {
  const work *w = context;
  const nf_compiled_model *compiled = w->view->game->compiled;
  size_t b = w->blocks[item];
  nf_residuals *r = &w->all[b];
  nf_arena *arena = arena_of(w, b, worker);
  if (r->undefined)
    return nf_is_nonlinear(w->view) || w->own ||
           nf_source_reject(&compiled->source, r->about->role->place, error,
                            "the conditions of '%.60s' are not finite in some row", r->about->name);
  r->has_constant = has_constant(r);
  if (r->root_weights) weigh(r);
  w->hessians[b].sizes = w->hessians[b].count ? typical_sizes(r, arena) : NULL;
  if (!nf_arena_ok(arena, error)) return false;
  r->undefined =
      !nf_feasible_set_build(compiled, r->about, w->hessians[b], arena, &r->feasible, error);
  return !r->undefined || (w->own && error->code == NASHFIT_BAD_INPUT);
}

static bool absorb_block(void *context, size_t item, int worker, nf_error *error) {
  const work *w = context;
  nf_residuals *r = &w->all[w->blocks[item]];
  return !r->effects || r->undefined ||
         absorb_effects(w->view->game, r, arena_of(w, w->blocks[item], worker)) ||
         nf_out_of_memory(error);
}

/* `arena` takes the blocks that have none of their own. */
static bool build(work w, const double *theta, int threads, nf_arena *arena, nf_error *error) {
  const nf_game_view *view = w.view;
  size_t blocks = w.arrangement->count;
  nf_parallel few = {
      .threads = (int)nf_smaller((size_t)threads,
                                 nf_larger(1, nf_training_rows(view) / ROWS_WORTH_A_THREAD))};
  nf_arena scratch = {0};
  w.hessians = NF_NEW(&scratch, nf_hessians, blocks);
  w.arenas = NF_NEW(&scratch, nf_arena, (size_t)few.threads);
  w.blocks = NF_NEW(&scratch, size_t, blocks);
  double *whole = theta ? NF_CLONE(&scratch, double, theta, view->game->theta_size)
                        : NF_NEW(&scratch, double, view->game->theta_size);
  if (whole) nf_hold_values(view, whole);
  bool ok =
      nf_arena_ok(&scratch, error) && set_sizes(&w, error) &&
      nf_parallel_for(&few, NULL, w.count, allocate_block, &w, error) &&
      nf_read_rows(view, w.arrangement, whole, &few, w.all, w.hessians, &scratch, error) &&
      nf_parallel_for(&few, NULL, w.count, limit_block, &w, error) &&
      (nf_is_nonlinear(view) || w.own || check_normalised(view->game, w.all, blocks, error)) &&
      (w.arrangement->effect_count == 0 ||
       nf_parallel_for(&few, NULL, w.count, absorb_block, &w, error));
  for (int t = 0; arena && w.arenas && t < few.threads; t++) nf_arena_absorb(arena, &w.arenas[t]);
  nf_arena_free(&scratch);
  return ok;
}

bool nf_residuals_build(const nf_game_view *view, const nf_arrangement *arrangement,
                        const double *theta, const nf_parallel *parallel, nf_arena *arena,
                        nf_residuals **residuals, nf_error *error) {
  *residuals = NF_NEW(arena, nf_residuals, arrangement->count);
  return nf_arena_ok(arena, error) &&
         build((work){.view = view, .arrangement = arrangement, .all = *residuals}, theta,
               parallel->threads, arena, error) &&
         nf_arena_ok(arena, error);
}

bool nf_residuals_build_each(const nf_game_view *view, const nf_arrangement *arrangement,
                             const double *theta, const nf_parallel *parallel,
                             nf_arena *const *arenas, nf_residuals *all, nf_error *error) {
  return build((work){.view = view, .arrangement = arrangement, .all = all, .own = arenas}, theta,
               parallel->threads, NULL, error);
}

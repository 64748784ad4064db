#include "regress/linearise.h"

#include <string.h>

#include "equilibrium/residuals.h"
#include "game/status.h"
#include "numerics/dense.h"
#include "regress/build.h"
#include "regress/layout.h"

/* As shares of the loss: what the effects may still gain, and a rise that is rounding. */
#define SETTLED 1e-15
#define NO_WORSE 1e-10
enum { MOST_EFFECT_STEPS = 30, MOST_RETREATS = 3 };

size_t nf_count_columns(const nf_arrangement *arrangement) {
  size_t columns = 0;
  for (size_t b = 0; b < arrangement->count; b++) columns += nf_width_of(&arrangement->blocks[b]);
  return columns;
}

static double *theta_at(const nf_game *game, const nf_arrangement *arrangement, const double *beta,
                        const double *effects, nf_arena *arena) {
  double *theta = effects ? NF_CLONE(arena, double, effects, game->theta_size)
                          : NF_NEW(arena, double, game->theta_size);
  for (const nf_columns *about = arrangement->blocks;
       theta && about < arrangement->blocks + arrangement->count; beta += nf_width_of(about++)) {
    for (int k = 0; k < about->parameters; k++) theta[about->labels[k].slot] = beta[k];
  }
  return theta;
}

double *nf_coefficients_of(const nf_arrangement *arrangement, const double *theta,
                           nf_arena *arena) {
  double *beta = NF_NEW(arena, double, nf_count_columns(arrangement));
  for (size_t b = 0, i = 0; beta && b < arrangement->count; b++) {
    const nf_columns *about = &arrangement->blocks[b];
    for (const nf_label *label = about->labels; label < about->labels + about->parameters; label++)
      beta[i++] =
          fmin(fmax(isnan(theta[label->slot]) ? 0 : theta[label->slot], label->min), label->max);
    i += (size_t)about->slacks;
  }
  return beta;
}

/* Gauss and Newton's method on the effects alone, with step halving. */
typedef struct {
  double *theta;
  double *before; /* [θ]: the last point that gained */
  double *least;  /* [blocks]: the loss there */
  int *retreats;  /* [blocks]: steps that did not */
} effect_search;

/* Moves the block's effects, and says whether they were not yet settled. */
static bool step_effects(const effect_search *s, size_t b, const nf_regression *r,
                         nf_arena *scratch) {
  const nf_columns *about = r->about;
  size_t rows = r->observations * (size_t)r->decisions;
  double *beta = NF_NEW(scratch, double, (size_t)r->columns);
  double *step = NF_NEW(scratch, double, about->effect_count);
  double *moved = NF_NEW(scratch, double, rows);
  if (scratch->failed || !r->effects || (r->undefined && isinf(s->least[b]))) return false;
  for (int k = 0; k < r->parameters; k++) beta[k] = s->theta[about->labels[k].slot];
  for (size_t e = 0; !r->undefined && e < about->effect_count; e++) {
    if (r->effects->status[e] != NF_TOO_FEW_ROWS)
      step[e] = nf_effect_value(r, beta, NULL, e) - s->theta[about->effects[e].slot];
  }
  if (!r->undefined) nf_effects_add(r->effects, 1, step, moved);
  double gain = nf_dot(moved, moved, (int)rows);
  double loss = r->undefined ? NAN : nf_regression_loss(r, beta, 0, r->observations) + gain;
  bool gained = loss <= (1 + NO_WORSE) * s->least[b];
  if (gained) s->least[b] = loss;
  if ((gained && gain <= SETTLED * loss) || s->retreats[b] > MOST_RETREATS) return false;
  s->retreats[b] += !gained;
  for (size_t e = 0; e < about->effect_count; e++) {
    size_t slot = about->effects[e].slot;
    if (gained) s->before[slot] = s->theta[slot];
    s->theta[slot] = gained                           ? s->theta[slot] + step[e]
                     : s->retreats[b] > MOST_RETREATS ? s->before[slot]
                                                      : (s->theta[slot] + s->before[slot]) / 2;
  }
  return true;
}

/* The first step is taken on the conditions, which are linear in the effects and need no
 * equilibrium. With errors in the conditions it is the last. */
static bool fit_effects(const nf_game *game, const nf_arrangement *arrangement, double *theta,
                        const nf_parallel *parallel, nf_arena *arena, nf_error *error) {
  nf_game conditions = *game;
  conditions.decision_errors = NULL;
  effect_search s = {theta, NF_NEW(arena, double, game->theta_size),
                     NF_NEW(arena, double, arrangement->count),
                     NF_NEW(arena, int, arrangement->count)};
  bool ok = nf_arena_ok(arena, error);
  bool moving = true;
  int most = game->decision_errors ? MOST_EFFECT_STEPS : 1;
  for (int turn = 0; ok && (moving || turn < 2) && turn < most; turn++) {
    nf_arena scratch = {0};
    nf_regression *all = NULL;
    bool built = nf_regressions_build(turn ? game : &conditions, arrangement, theta, parallel,
                                      &scratch, &all, error);
    if (turn < 2) nf_fill(s.least, INFINITY, (int)arrangement->count);
    moving = false;
    for (size_t b = 0; built && b < arrangement->count; b++)
      moving |= step_effects(&s, b, &all[b], &scratch);
    ok = (built || error->code == NASHFIT_BAD_INPUT) && nf_arena_ok(&scratch, error);
    nf_arena_free(&scratch);
  }
  return ok;
}

bool nf_linearise_at(const nf_game *game, const nf_arrangement *arrangement, const double *beta,
                     const double *effects, const nf_parallel *parallel, nf_arena *arena,
                     nf_regression **regressions, nf_error *error) {
  double *theta = theta_at(game, arrangement, beta, effects, arena);
  bool searches = (game->decision_errors || arrangement->has_curved_effects) &&
                  arrangement->effect_count > 0 && !effects;
  return nf_arena_ok(arena, error) &&
         (!searches || !theta || fit_effects(game, arrangement, theta, parallel, arena, error)) &&
         nf_regressions_build(game, arrangement, theta, parallel, arena, regressions, error);
}

void nf_place_start(const nf_compiled_model *compiled, const nf_columns *about, int attempt,
                    double *beta) {
  for (int k = 0; k < about->parameters; k++)
    beta[k] = nf_start_value(compiled, about->labels[k].id, about->labels[k].min,
                             about->labels[k].max, attempt);
  nf_fill(beta + about->parameters, 0, about->slacks);
}

static bool refuse_undefined(const nf_game *game, const nf_arrangement *arrangement,
                             const double *beta, const nf_columns *about, nf_arena *arena,
                             nf_error *error) {
  const double *theta = theta_at(game, arrangement, beta, NULL, arena);
  double *shocks = NF_MATRIX(arena, nf_training_rows(game), (size_t)game->compiled->decision_count);
  return nf_arena_ok(arena, error) &&
         nf_find_residuals(game, theta, NULL, game->training_rounds, true, NF_ONE_THREAD, shocks,
                           error) &&
         nf_source_reject(&game->compiled->source, about->role->place, error,
                          "the formula or its derivatives are undefined in some row of '%.60s' at "
                          "every start that was tried; give its parameters a `start`, or bounds",
                          about->name);
}

bool nf_linearise_at_start(const nf_game *game, const nf_arrangement *arrangement,
                           const nf_parallel *parallel, nf_arena *arena,
                           nf_regression **regressions, nf_error *error) {
  if (!game->compiled->nonlinear)
    return nf_regressions_build(game, arrangement, NULL, parallel, arena, regressions, error);
  if (!nf_check_slopes(game->compiled, arena, error)) return false;
  double *beta = NF_NEW(arena, double, nf_count_columns(arrangement));
  const nf_regression *last = NULL;
  for (int attempt = 0; beta; attempt++) {
    const nf_columns *undefined = NULL;
    for (size_t b = 0, offset = 0; b < arrangement->count;
         offset += nf_width_of(&arrangement->blocks[b++])) {
      if (last && !last[b].undefined) continue;
      undefined = &arrangement->blocks[b];
      nf_place_start(game->compiled, undefined, attempt % NF_MOST_STARTS, beta + offset);
    }
    if (!undefined) return true;
    if (attempt == NF_MOST_STARTS)
      return error->code != NASHFIT_BAD_INPUT &&
             refuse_undefined(game, arrangement, beta, undefined, arena, error);
    error->code = NASHFIT_OK;
    bool built =
        nf_linearise_at(game, arrangement, beta, NULL, parallel, arena, regressions, error);
    if (!built && error->code != NASHFIT_BAD_INPUT) return false;
    last = built ? *regressions : NULL;
  }
  return nf_out_of_memory(error);
}

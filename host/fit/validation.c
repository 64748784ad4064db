#include "fit/validation.h"
#include "estimators/equations/fit.h"

/* The folds are the last three fifths. Bagging needs few replicates to rank it. */
enum { SLICES = 5, FOLDS = 3, FOLD_REPLICATES = 96 };
/* A later variant or competitor must gain this share to be preferred. */
#define CLEAR_GAIN 1e-6
/* What-ifs rest on the winner's parameters, so a biased one must gain 2% in RMSE. */
#define BIAS_HANDICAP 1.04
/* Of the squared error: what a shorter half-life must gain, and where the search ends. */
#define HALF_LIFE_GAIN 0.01
#define HALF_LIFE_RISEN 1.02
enum { SHORTEST_HALF_LIFE = 2 };

typedef struct {
  bool scored[NF_MAX_ESTIMATORS];
  double errors[NF_MAX_ESTIMATORS][NF_MAX_VARIANTS];
  nf_misses misses[NF_MAX_ESTIMATORS][NF_MAX_VARIANTS], baselines[NF_BASELINES];
  const nf_estimator *failed;
  nf_arena arena;
} tally;

typedef struct {
  nf_sample sample;
  const nf_parallel *parallel;
  tally *total;
  nf_fold_scorer scorers[NF_MAX_ESTIMATORS];
  nf_forecast baselines[NF_BASELINES], forecast;
} fold;

static bool score(const nf_fold_scorer *scorer, size_t variant, const nf_estimate *estimate,
                  nf_error *error) {
  fold *f = scorer->context;
  nf_sample *sample = &f->sample;
  if (!nf_forecast_equilibria(sample->view.game, &sample->history,
                              (nf_belief){estimate->theta, estimate->persistence, NULL},
                              &f->baselines[NF_LAST], f->parallel, &f->forecast, error))
    return false;
  nf_misses *misses = &f->total->misses[scorer - f->scorers][variant];
  if (!nf_misses_add(sample->view.game, &f->forecast, &f->total->arena, misses))
    return nf_out_of_memory(error);
  scorer->errors[variant] = misses->squares;
  return true;
}

static bool score_fold(const nf_sample *whole, size_t first, size_t end,
                       const nf_procedure *procedure, tally *total, nf_error *error) {
  fold f = {.parallel = &procedure->parallel, .total = total};
  nf_estimator_plan plan = {0};
  nf_fold_scorer *scorers = f.scorers;
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    scorers[e] = (nf_fold_scorer){total->scored[e] ? total->errors[e] : NULL, score, &f};
    if (total->scored[e]) nf_plan_add(&plan, nf_estimator_at(e), false);
  }
  nf_arena *arena = &f.sample.arena;
  const nf_game *game = whole->view.game;
  nf_estimates estimates = {0};
  nf_arena held = {0};
  const double *theta = NULL;
  bool fitted = nf_find_held_values(&whole->view, first, procedure, &held, &theta, error);
  nf_sample holding = nf_sample_holding(whole, NULL, theta);
  if (!fitted || !nf_sample_select(&holding, first, NULL, f.parallel, &f.sample, error)) {
    nf_sample_free(&f.sample);
    nf_arena_free(&held);
    return error->code == NASHFIT_BAD_INPUT; /* the early rounds alone admit no fit */
  }
  bool ok = nf_forecast_baselines(game, &f.sample.history, first, end, arena, f.baselines, error) &&
            nf_forecast_create(game, "fold", first, end, arena, &f.forecast, error) &&
            nf_plan_fit(&plan, &f.sample, procedure, scorers, arena, &estimates, error);
  for (size_t b = 0; ok && b < NF_BASELINES; b++)
    ok = nf_misses_add(game, &f.baselines[b], &total->arena, &total->baselines[b]) ||
         nf_out_of_memory(error);
  total->failed = estimates.failed;
  nf_estimates_free(&estimates);
  nf_sample_free(&f.sample);
  nf_arena_free(&held);
  return ok;
}

static size_t least_of(const double *errors, size_t count) {
  size_t best = 0;
  for (size_t i = 1; i < count; i++) {
    if (errors[i] < (1 - CLEAR_GAIN) * errors[best] || (isnan(errors[best]) && !isnan(errors[i])))
      best = i;
  }
  return best;
}

const nf_estimator *nf_competitor(int rank) {
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    if (nf_estimator_at(e)->competes == rank) return nf_estimator_at(e);
  }
  return NULL;
}

static void choose(const nf_game *game, const tally *total, nf_arena *arena,
                   nf_validation *validation) {
  for (size_t b = 0; b < NF_BASELINES; b++) {
    validation->baseline_errors[b] =
        nf_baseline_applies(game, b) ? total->baselines[b].squares : NAN;
    (void)nf_band_find(game, &total->baselines[b], arena, &validation->baseline_bands[b]);
  }
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    validation->variant[e] = least_of(total->errors[e], nf_estimator_at(e)->method->variants);
    validation->errors[e] = total->scored[e] ? total->errors[e][validation->variant[e]] : NAN;
    (void)nf_band_find(game, &total->misses[e][validation->variant[e]], arena,
                       &validation->bands[e]);
    if (total->scored[e] || !nf_estimator_at(e)->method->is_worth_trying) continue;
    size_t base = nf_estimator_index(nf_estimator_find(nf_estimator_at(e)->builds_on[0]));
    validation->variant[e] = validation->variant[base];
    validation->bands[e] = validation->bands[base];
  }
  double ranked[NF_MAX_ESTIMATORS] = {0};
  int count = 0;
  for (; nf_competitor(count + 1); count++)
    ranked[count] = validation->errors[nf_estimator_index(nf_competitor(count + 1))] *
                    (nf_competitor(count + 1)->method->robust ? 1 : BIAS_HANDICAP);
  validation->winner = nf_competitor(1 + (int)least_of(ranked, (size_t)count));
}

static bool has_rows_before(const nf_sample *sample, size_t round) {
  bool any = false;
  for (size_t pool = 0; pool < sample->system.count; pool++)
    any |= nf_residuals_find(&sample->residuals[pool], round) > 0;
  return any;
}

/* The folds run as many iterations as the whole sample takes to converge. */
static bool count_iterations(const nf_sample *sample, nf_procedure *procedure, nf_error *error) {
  if (procedure->noise.iterations != NF_UNTIL_CONVERGED) return true;
  nf_system system = {0};
  bool ok = nf_system_branch(&sample->system, &system, error) &&
            nf_system_iterate(&system, NF_UNTIL_CONVERGED, &procedure->parallel, error);
  procedure->noise.iterations = system.noise.iterations;
  nf_system_free(&system);
  return ok;
}

static void enlist(const nf_sample *sample, const nf_settings *settings,
                   const nf_procedure *procedure, tally *total, nf_validation *validation) {
  bool has_replicates = procedure->resampling.replicates > 0;
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    const nf_method *method = nf_estimator_at(e)->method;
    bool can_run = (method->base_replicates != NF_NEEDS_REPLICATES || has_replicates) &&
                   !settings->refusals[e] &&
                   (!method->remembers || nf_has_history(sample->view.game));
    bool in_question = (settings->chooses && nf_estimator_at(e)->competes && can_run) ||
                       (settings->plan.fitted[e] && method->variants > 0);
    validation->chooses |= in_question;
    total->scored[e] =
        !method->whole_sample &&
        (in_question || (settings->plan.fitted[e] && settings->plan.shown[e])) &&
        (!method->is_worth_trying || method->is_worth_trying(sample, &procedure->parallel));
  }
  validation->wanted =
      validation->chooses || sample->view.rounds < sample->view.game->panel->rounds;
}

/* The first round of that time. */
static size_t start_of_period(const nf_panel *panel, size_t round) {
  while (panel->times && round > 0 && round < panel->rounds &&
         panel->times[round - 1] == panel->times[round])
    round--;
  return round;
}

/* With `whole_periods`, the order of rounds that tie cannot matter. */
static bool score_folds(const nf_sample *sample, nf_procedure brief, const char *stage,
                        bool whole_periods, tally *total, nf_error *error) {
  size_t rounds = sample->view.rounds;
  brief.parallel.outer_stage = stage;
  brief.parallel.outer_total = FOLDS;
  bool ok = true;
  for (size_t f = 0; ok && f < FOLDS; f++) {
    size_t first = (SLICES - FOLDS + f) * rounds / SLICES;
    size_t end = (SLICES - FOLDS + f + 1) * rounds / SLICES;
    if (whole_periods) {
      first = start_of_period(sample->view.game->panel, first);
      end = start_of_period(sample->view.game->panel, end);
    }
    brief.parallel.outer_done = f;
    ok = first == end || !has_rows_before(sample, first) ||
         score_fold(sample, first, end, &brief, total, error);
  }
  return ok;
}

/* The folds' mean squared error under the better of two quick estimators; NaN if they have none. */
static bool score_half_life(const nf_sample *sample, const nf_procedure *procedure,
                            double half_life, double *score_of, nf_error *error) {
  size_t quick[] = {nf_estimator_index(nf_estimator_find("cols")),
                    nf_estimator_index(nf_estimator_find("iv"))};
  tally total = {0};
  nf_sample discounted = *sample;
  discounted.view.half_life = half_life;
  total.scored[quick[0]] = total.scored[quick[1]] = true;
  bool ok = score_folds(&discounted, *procedure, "half-life", true, &total, error);
  *score_of = fmin(total.errors[quick[0]][0], total.errors[quick[1]][0]) /
              (double)total.baselines[NF_LAST].count;
  nf_arena_free(&total.arena);
  return ok;
}

bool nf_choose_half_life(const nf_sample *sample, const nf_procedure *procedure, double *half_life,
                         nf_error *error) {
  const uint32_t *period = sample->structure.period;
  uint32_t periods = 0;
  for (size_t round = 0; round < sample->view.rounds; round++)
    periods = period[round] >= periods ? period[round] + 1 : periods;
  double least = NAN;
  *half_life = 0;
  if (!score_half_life(sample, procedure, 0, &least, error)) return false;
  for (uint32_t tried = periods / 4; tried >= SHORTEST_HALF_LIFE; tried /= 2) {
    double found = NAN;
    if (!score_half_life(sample, procedure, tried, &found, error)) return false;
    if (!(found < HALF_LIFE_RISEN * least)) break;
    if (!(found < (1 - HALF_LIFE_GAIN) * least)) continue;
    least = found;
    *half_life = tried;
  }
  return true;
}

bool nf_validate(const nf_sample *sample, const nf_settings *settings,
                 const nf_procedure *procedure, nf_arena *arena, nf_validation *validation,
                 nf_error *error) {
  tally total = {0};
  *validation = (nf_validation){0};
  if (nf_needs_own_round(sample->view.game->compiled)) {
    const nf_estimator *iv = nf_estimator_find("iv");
    validation->winner = settings->refusals[nf_estimator_index(iv)] ? NULL : iv;
    return true;
  }
  enlist(sample, settings, procedure, &total, validation);
  if (!validation->wanted) return true;

  nf_procedure brief = *procedure;
  brief.engine =
      (nf_engine){.backend = nf_best_cpu_backend()}; /* the same choice on any back end */
  brief.resampling.replicates = nf_smaller(brief.resampling.replicates, FOLD_REPLICATES);
  brief.resampling.keep = 0;
  bool ok = count_iterations(sample, &brief, error) &&
            score_folds(sample, brief, "validation", false, &total, error);
  validation->failed = total.failed;
  validation->count = total.baselines[NF_LAST].count;
  if (ok && validation->count > 0) choose(sample->view.game, &total, arena, validation);
  nf_arena_free(&total.arena);
  return ok && nf_arena_ok(arena, error);
}

const nf_estimator *nf_resolve(const nf_validation *validation, const nf_estimator *estimator) {
  if (!nf_is_choice(estimator)) return estimator;
  return validation->winner ? validation->winner : nf_estimator_find(estimator->builds_on[0]);
}

nf_estimator_plan nf_chosen_plan(const nf_settings *settings, const nf_validation *validation) {
  nf_estimator_plan plan = {0};
  for (size_t i = 0; i < settings->estimator_count; i++) {
    const nf_estimator *used = nf_resolve(validation, settings->estimators[i]);
    nf_plan_add(&plan, used, true);
    if (!used->method->robust)
      nf_plan_add(&plan, settings->estimators[i], true); /* a choice then borrows intervals */
  }
  for (size_t e = 0; e < nf_estimator_count(); e++) plan.variant[e] = validation->variant[e];
  return plan;
}

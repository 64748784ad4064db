#include "objective/search.h"

#include <string.h>

#include "objective/scan.h"
#include "regress/linearise.h"

/* In standard errors. */
#define TOLERANCE 1e-7
/* Two ends whose values differ by more than this share are apart. */
#define ANOTHER_MINIMUM 1e-4
/* At a start of 1, CRRA, CES and power utilities have no single equilibrium. */
#define BELOW_ONE 0.9
enum { STARTS_IF_LINEAR = 3, MILD_STARTS = 3, USUAL_STARTS = 5, MOST_SCANS = 3 };
/* A small sample is cheap to follow along a valley. */
enum { ROW_STEPS = 4000000, FEWEST_STEPS = 200, MOST_STEPS = 4000, BRIEF_STEPS = 60 };
enum { PATIENCE = 40, SCORING_STEPS = 40 };

typedef struct {
  nf_blocks blocks;
  nf_nonlinear_fit *fit;
  size_t *offsets;                /* [blocks]: in `beta` */
  double *least, *units;          /* [blocks]: the best end's value, and that value's unit */
  bool *cut_short;                /* [blocks]: that end is a brief descent's last step */
  double *start;                  /* [θ] */
  double mild[NF_MAX_PARAMETERS]; /* see nf_mild_start */
} search;

static bool open_search(nf_block_problem problem, nf_arena *arena, nf_nonlinear_fit *fit, search *s,
                        nf_error *error) {
  const nf_game_view *view = problem.view;
  size_t count = problem.arrangement->count;
  *fit =
      (nf_nonlinear_fit){NF_NEW(arena, double, nf_count_columns(problem.arrangement)),
                         NF_NEW(arena, double, view->game->theta_size), NF_NEW(arena, bool, count),
                         NF_NEW(arena, bool, count), NF_NEW(arena, bool, count)};
  if (!nf_blocks_create(problem, &s->blocks, error)) return false;
  nf_arena *own = &s->blocks.arena;
  s->fit = fit;
  s->offsets = NF_NEW(own, size_t, count + 1);
  s->least = NF_NEW(own, double, count);
  s->units = NF_NEW(own, double, count);
  s->cut_short = NF_NEW(own, bool, count);
  s->start = NF_NEW(own, double, view->game->theta_size);
  for (int id = 0; id < (int)view->game->compiled->parameters.count; id++)
    s->mild[id] = nf_solves_for_residual(view) ? nf_mild_start(view, id, own) : NAN;
  if (!nf_arena_ok(own, error) || !nf_arena_ok(arena, error)) return false;
  for (size_t b = 0; b < count; b++) {
    s->offsets[b + 1] = s->offsets[b] + nf_width_of(&problem.arrangement->blocks[b]);
    s->least[b] = NAN;
    fit->unsettled[b] = true;
  }
  return true;
}

/* Conditions can be made small by running off, so there an end that converged comes before any
 * other. Misses cannot. */
static void keep_if_best(const search *s, size_t b) {
  nf_nonlinear_fit *fit = s->fit;
  const nf_summary *end = &s->blocks.summaries[b];
  double unit = s->blocks.problem.loss.relative && end->at.variance > 0 ? end->at.variance : 1;
  double value = end->at.value / unit;
  double margin = ANOTHER_MINIMUM * s->least[b] + 1e4 * end->at.rounding / unit;
  bool flat = nf_block_is_flat(&s->blocks, b);
  bool settled = !fit->unsettled[b];
  bool lower = value < s->least[b] - (settled ? margin : 0) || isnan(s->least[b]);
  bool of_misses = s->blocks.problem.view->decision_errors;
  if (end->converged && settled && !flat && !fit->flat[b])
    fit->apart[b] |=
        fabs(value - s->least[b]) > margin || fabs(unit - s->units[b]) > ANOTHER_MINIMUM * unit;
  bool better = lower;
  if (end->converged && !settled) better = !of_misses || !(value > s->least[b] + margin);
  if (settled && !end->converged) better = of_misses && lower;
  if (!better) return;
  s->least[b] = value;
  s->units[b] = unit;
  fit->apart[b] &= !fit->flat[b];
  fit->flat[b] = flat;
  fit->unsettled[b] = !end->converged;
  s->cut_short[b] = !end->converged && end->steps == BRIEF_STEPS;
  nf_blocks_read(&s->blocks, b, fit->theta, fit->beta + s->offsets[b]);
}

static bool descend(search *s, int steps, nf_error *error) {
  nf_stop stop = {TOLERANCE, steps, PATIENCE, NF_FAR_START_DAMPING};
  memset(s->cut_short, false, steps > BRIEF_STEPS ? s->blocks.instances.count : 0);
  if (!nf_blocks_minimise(&s->blocks, stop, error)) return false;
  for (size_t b = 0; b < s->blocks.instances.count; b++) {
    if (s->blocks.running[b]) keep_if_best(s, b);
  }
  return true;
}

static double start_value(const search *s, const nf_label *label, int attempt) {
  const nf_game_view *view = s->blocks.problem.view;
  double value = nf_start_value(view->game->compiled, label->id, label->min, label->max, attempt);
  if (!nf_solves_for_residual(view) || !isnan(view->game->compiled->starts[label->id]))
    return value;
  if (attempt < MILD_STARTS && !isnan(s->mild[label->id])) return s->mild[label->id];
  return value == 1 && label->min < BELOW_ONE ? BELOW_ONE : value;
}

typedef enum { EVERY_BLOCK, UNSETTLED, UNSETTLED_OR_FLAT, CUT_SHORT } selection;

/* Puts those blocks at `theta`, or if that is NULL at the model's start of that number. Says
 * whether there are any. */
static bool begin(const search *s, selection which, const double *theta, int attempt) {
  bool any = false;
  for (size_t b = 0; b < s->blocks.instances.count; b++) {
    const nf_columns *about = &s->blocks.problem.arrangement->blocks[b];
    bool wanted = which == EVERY_BLOCK || s->fit->unsettled[b] ||
                  (which == UNSETTLED_OR_FLAT && s->fit->flat[b]);
    if (which == CUT_SHORT) wanted = s->cut_short[b];
    /* Conditions that mean nothing are fitted only to have a point where they are defined. */
    if (nf_conditions_mean_nothing(s->blocks.problem.view)) wanted = isnan(s->least[b]);
    any |= s->blocks.running[b] = wanted;
    for (int k = 0; wanted && !theta && k < about->parameters; k++)
      s->start[about->labels[k].slot] = start_value(s, &about->labels[k], attempt);
    if (wanted) nf_blocks_place(&s->blocks, b, theta ? theta : s->start, theta == s->fit->theta);
  }
  return any;
}

/* Each start has a brief descent, and only a block's best end so far goes on. */
static bool run_search(search *s, nf_starts starts, int usual, nf_error *error) {
  const nf_game_view *view = s->blocks.problem.view;
  size_t steps = nf_larger(ROW_STEPS / nf_training_rows(view), FEWEST_STEPS);
  selection further = view->decision_errors ? UNSETTLED_OR_FLAT : UNSETTLED;
  bool ok = true;
  for (int attempt = starts.first ? -1 : 0; ok && attempt < starts.most &&
                                            begin(s, attempt < usual ? EVERY_BLOCK : further,
                                                  attempt < 0 ? starts.first : NULL, attempt);
       attempt++)
    ok = descend(s, BRIEF_STEPS, error);
  size_t scanned = view->game->compiled->nonlinear && starts.most > 1;
  for (size_t scan = 0; ok; scan++) {
    if (begin(s, CUT_SHORT, s->fit->theta, 0))
      ok = descend(s, (int)nf_smaller(steps, MOST_STEPS), error);
    /* The usual starts are near 1, which may be far from a parameter's scale. */
    if (!ok || scan >= scanned || scan == MOST_SCANS || !begin(s, UNSETTLED_OR_FLAT, NULL, 0))
      break;
    ok = nf_scan_for_start(&s->blocks, scan, &scanned, error) && descend(s, BRIEF_STEPS, error);
  }
  return ok;
}

static bool fit_from(nf_block_problem problem, nf_starts starts, int usual, nf_arena *arena,
                     nf_nonlinear_fit *fit, nf_error *error) {
  search s = {0};
  bool ok = open_search(problem, arena, fit, &s, error) && run_search(&s, starts, usual, error);
  nf_blocks_free(&s.blocks);
  return ok;
}

size_t nf_pilot_rounds(const nf_game_view *view, const nf_arrangement *arrangement,
                       nf_starts starts) {
  enum { FEWEST_ROWS = 600, ROWS_FOR_A_COLUMN = 100, FEWEST_ROUNDS = 5, WORTH_IT = 3 };
  size_t rows = nf_larger(FEWEST_ROWS, ROWS_FOR_A_COLUMN * nf_count_columns(arrangement));
  size_t rounds = FEWEST_ROUNDS;
  while (WORTH_IT * rounds <= view->rounds && view->game->panel->round_start[rounds] < rows)
    rounds++;
  bool suits = starts.most > 1 && view->game->compiled->nonlinear &&
               arrangement->effect_count == 0 && view->half_life == 0 &&
               !nf_conditions_mean_nothing(view);
  return suits && WORTH_IT * rounds <= view->rounds ? rounds : 0;
}

/* How many of the model's starts every block gets. */
static int count_usual_starts(const nf_game_view *view, nf_starts starts) {
  const nf_compiled_model *compiled = view->game->compiled;
  if (!compiled->nonlinear || starts.most == 1) return 0;
  bool guided = view->decision_errors && starts.first && compiled->anchor == NF_DECISION_ANCHOR;
  for (size_t id = 0; id < compiled->parameters.count; id++) guided |= !isnan(compiled->starts[id]);
  return guided ? 1 : USUAL_STARTS;
}

bool nf_fit_nonlinear(nf_block_problem problem, nf_starts starts, nf_arena *arena,
                      nf_nonlinear_fit *fit, nf_error *error) {
  int usual = count_usual_starts(problem.view, starts);
  if (!problem.view->game->compiled->nonlinear && starts.most > 1) starts.most = STARTS_IF_LINEAR;
  if (starts.pilot_rounds > 0) {
    size_t count = problem.arrangement->count;
    nf_game_view view = *problem.view;
    view.rounds = starts.pilot_rounds;
    if (!fit_from(
            (nf_block_problem){&view, problem.arrangement, problem.parallel, starts.pilot_loss},
            starts, usual, arena, fit, error))
      return false;
    if (!memchr(fit->unsettled, true, count) && !memchr(fit->apart, true, count) &&
        !memchr(fit->flat, true, count)) {
      starts.first = fit->theta;
      usual = 0;
    }
  }
  return fit_from(problem, starts, usual, arena, fit, error);
}

bool nf_refine_fit(nf_block_problem problem, const nf_nonlinear_fit *from, const bool *wanted,
                   nf_arena *arena, nf_nonlinear_fit *fit, nf_error *error) {
  size_t count = problem.arrangement->count;
  nf_blocks blocks;
  *fit =
      (nf_nonlinear_fit){NF_CLONE(arena, double, from->beta, nf_count_columns(problem.arrangement)),
                         NF_CLONE(arena, double, from->theta, problem.view->game->theta_size),
                         NF_CLONE(arena, bool, from->unsettled, count), from->apart, from->flat};
  bool ok = nf_blocks_create(problem, &blocks, error) && nf_arena_ok(arena, error);
  for (size_t b = 0; ok && b < count; b++) {
    blocks.running[b] = wanted[b] && !from->unsettled[b];
    nf_blocks_place(&blocks, b, from->theta, true);
  }
  ok = ok && nf_blocks_minimise(&blocks, (nf_stop){TOLERANCE, SCORING_STEPS, PATIENCE, 0}, error);
  for (size_t b = 0, offset = 0; ok && b < count;
       offset += nf_width_of(&problem.arrangement->blocks[b++])) {
    if (!blocks.running[b]) continue;
    nf_blocks_read(&blocks, b, fit->theta, fit->beta + offset);
    fit->unsettled[b] = !(blocks.summaries[b].at.value <= NF_CORNER_RESOLUTION);
  }
  nf_blocks_free(&blocks);
  return ok;
}

#include "estimators/scoring.h"

#include "kernels/common/small.h"
#include "model/errors.h"

/* In standard errors: a step that ends the search, and one that still counts as converged. */
#define SETTLED 1e-7
#define WITHIN_NOISE 0.3
#define SHORTEST 0.05
/* The distance does not count the effects, so they get the first turns whatever it says. */
enum { FEWEST_TURNS = 3, MOST_TURNS = 40 };

bool nf_scoring_start(const nf_sample *sample, const nf_nonlinear_fit *searched, nf_arena *arena,
                      nf_scoring *s) {
  const nf_game *game = &sample->game;
  *s = (nf_scoring){sample->arrangement,
                    searched->unsettled,
                    nf_theta_of(game, &sample->system, searched->beta, NULL, arena),
                    NF_NEW(arena, double, game->theta_size),
                    NF_NEW(arena, double, game->theta_size),
                    .blocks = NF_NEW(arena, struct nf_scored_block, sample->system.count)};
  for (size_t b = 0; !arena->failed && b < sample->system.count; b++)
    s->blocks[b] = (struct nf_scored_block){INFINITY, 1, false, false};
  for (size_t i = 0; !arena->failed && i < game->theta_size; i++)
    s->theta[i] = s->best[i] = i + 1 == game->theta_size || isnan(s->theta[i]) ? 0 : s->theta[i];
  return !arena->failed && (!game->compiled->nonlinear || !nf_solves_for_residual(game) ||
                            nf_find_linear_parameters(game->compiled, s->factors));
}

/* In the standard errors of `moments`, which weak instruments make larger than least squares'. */
static double distance_of(const nf_block_fit *fit, const nf_regression *moments, const double *from,
                          const double *to) {
  const nf_regression *r = fit->regression;
  size_t rows = r->observations * (size_t)r->decisions;
  double step[NF_MAX_PARAMETERS];
  double squares = 0;
  for (int k = 0; k < r->parameters; k++)
    step[k] = to[r->about->labels[k].slot] - from[r->about->labels[k].slot];
  for (size_t i = 0; i < moments->observations; i++)
    squares += pow(nf_dot(moments->x + i * (size_t)r->parameters, step, r->parameters), 2);
  return squares == 0
             ? 0
             : sqrt(squares * (double)rows / nf_dot(fit->residual, fit->residual, (int)rows));
}

static const nf_label *label_of(const nf_columns *about, size_t i) {
  size_t q = (size_t)about->parameters;
  return i < q ? &about->labels[i] : &about->effects[i - q];
}

/* Says whether the block's point has changed. */
static bool step_block(nf_scoring *s, size_t b, const nf_sample *at, const nf_regression *moments,
                       const double *fitted) {
  struct nf_scored_block *own = &s->blocks[b];
  const nf_columns *about = &s->arrangement->blocks[b];
  double distance = at ? distance_of(&at->system.blocks[b], moments, s->theta, fitted) : NAN;
  bool early = about->effect_count > 0 && s->turn < FEWEST_TURNS;
  bool gained = distance < own->distance || (early && !isnan(distance));
  if (gained) own->distance = distance;
  own->length = gained ? fmin(1, 1.5 * own->length) : own->length / 2;
  own->by_ratios ^= !gained && about->restriction_count == 0;
  own->done = s->unsettled[b] || isinf(own->distance) || own->length < SHORTEST ||
              s->turn == MOST_TURNS || (distance <= SETTLED && !early);
  for (size_t i = 0; i < (size_t)about->parameters + about->effect_count; i++) {
    const nf_label *label = label_of(about, i);
    size_t slot = label->slot;
    if (gained) s->best[slot] = s->theta[slot];
    if (gained) s->aim[slot] = isnan(fitted[slot]) ? s->theta[slot] : fitted[slot];
    double step = own->done ? 0 : own->length * (s->aim[slot] - s->best[slot]);
    s->theta[slot] = own->by_ratios && s->factors[label->id] && i < (size_t)about->parameters
                         ? nf_step_by_ratio(label, s->best[slot], step)
                         : s->best[slot] + step;
  }
  return !(own->done && gained);
}

bool nf_scoring_step(nf_scoring *s, const nf_sample *at, const nf_regression *moments,
                     const double *fitted) {
  bool moved = false;
  for (size_t b = 0; b < s->arrangement->count; b++)
    moved |= !s->blocks[b].done && step_block(s, b, at, &moments[b], fitted);
  s->turn++;
  return moved;
}

bool nf_scoring_converged(const nf_scoring *s, size_t block) {
  return s->blocks[block].distance <= WITHIN_NOISE;
}

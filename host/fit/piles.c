#include "fit/piles.h"

#include <string.h>

#include "base/number.h"

/* A pile has this share of the rows, or the second where the model has a bound further out. It has
 * twice as many as the next value, or this many standard errors more. */
#define LEAST_PILE 0.02
#define LEAST_PILE_WITHIN_BOUND 0.1
#define CLEARLY_MORE 4.0
enum { FEWEST_IN_A_PILE = 8 };

/* The least two values of sign × the decision, and how many free rows have each. */
typedef struct {
  double values[2];
  size_t counts[2], rows;
} tail;

static const pb_variable *declaration_of(const pb_model *model, const nf_role *role, size_t a) {
  for (size_t i = 0; role->override && i < role->override->n_decisions; i++) {
    if (strcmp(role->override->decisions[i]->name, model->decisions[a]->name) == 0)
      return role->override->decisions[i];
  }
  return model->decisions[a];
}

static bool says_unbounded(const nf_game *game, size_t row, size_t a, double sign) {
  const pb_variable *given = declaration_of(game->compiled->model, nf_role_of(game, row), a);
  return sign > 0 ? given->has_min && isinf(given->min) : given->has_max && isinf(given->max);
}

static tail tail_of(nf_fitted_rows fitted, size_t a, double sign) {
  const nf_game *game = fitted.view->game;
  tail t = {.values = {INFINITY, INFINITY}};
  for (const nf_residuals *r = fitted.residuals; r < fitted.residuals + fitted.count; r++) {
    t.rows += r->observations;
    for (size_t k = 0; k < r->observations; k++) {
      double value = sign * game->columns[a][r->rows[k]];
      if (value > t.values[1]) continue;
      if (value < t.values[0]) {
        t.values[1] = t.values[0];
        t.counts[1] = t.counts[0];
      }
      size_t place = value > t.values[0];
      if (value < t.values[place]) {
        t.values[place] = value;
        t.counts[place] = 0;
      }
      t.counts[place] +=
          place || !(nf_is_censored(r, k) || says_unbounded(game, r->rows[k], a, sign));
    }
  }
  return t;
}

static bool is_pile(tail t, double least_share) {
  double end = (double)t.counts[0];
  double next = (double)t.counts[1];
  return end >= FEWEST_IN_A_PILE && end >= least_share * (double)t.rows && next > 0 &&
         (end >= 2 * next || end - next > CLEARLY_MORE * sqrt(end + next));
}

nf_pile nf_find_pile(nf_fitted_rows fitted, size_t decision, bool greatest) {
  const nf_variable *limits = &fitted.view->game->compiled->roles->decisions[decision];
  double sign = greatest ? -1 : 1;
  tail t = tail_of(fitted, decision, sign);
  bool bounded = isfinite(greatest ? limits->max : limits->min);
  if (!is_pile(t, bounded ? LEAST_PILE_WITHIN_BOUND : LEAST_PILE)) return (nf_pile){0};
  return (nf_pile){sign * t.values[0], (double)t.counts[0] / (double)t.rows};
}

bool nf_check_piles(nf_fitted_rows fitted, nf_error *error) {
  const pb_model *model = fitted.view->game->compiled->model;
  if (model->format->has_piles && model->format->piles == NASHFIT__V1__FORMAT__PILES__accept)
    return true;
  for (size_t a = 0; a < model->n_decisions; a++) {
    nf_pile low = nf_find_pile(fitted, a, false);
    nf_pile high = nf_find_pile(fitted, a, true);
    if (low.share == 0 && high.share == 0) continue;
    const char *name = model->decisions[a]->name;
    nf_source_error(&fitted.view->game->compiled->source, nf_place_at("decisions[%zu]", a), error,
                    "of the values of %.60s,", name);
    if (low.share > 0)
      nf_error_append(error, " %.0f%% are %s, its least,", 100 * low.share,
                      nf_format_exact(low.value).text);
    if (high.share > 0)
      nf_error_append(error, " %.0f%% are %s, its greatest,", 100 * high.share,
                      nf_format_exact(high.value).text);
    nf_error_append(
        error, " but the model has no bound there. If it can go no further, write `{name: %.60s",
        name);
    if (low.share > 0) nf_error_append(error, ", min: %s", nf_format_exact(low.value).text);
    if (high.share > 0) nf_error_append(error, ", max: %s", nf_format_exact(high.value).text);
    nf_error_append(error, "}`. If it can, say so with%s%s", low.share > 0 ? " `min: -inf`" : "",
                    high.share > 0 ? " `max: inf`" : "");
    return false;
  }
  return true;
}

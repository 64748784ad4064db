#include "scenario/horizon.h"

#include <math.h>
#include <string.h>

#include "base/confidence.h"
#include "equilibrium/residuals.h"
#include "kernels/common/philox.h"
#include "numerics/distributions.h"
#include "result/view.h"
#include "scenario/what_if.h"

enum { PATHS = 200 };
#define PATH_STREAM (1ULL << 60)

static double sigmas(double confidence) {
  return nf_tabled_critical(nf_alpha(confidence) / 2);
}

static const pb_band *band_of(const pb_result *result, const char *estimator) {
  for (size_t i = 0; i < result->n_bands; i++) {
    if (strcmp(result->bands[i]->estimator, estimator) == 0) return result->bands[i];
  }
  return NULL;
}

typedef struct {
  const nf_what_if *what_if;
  const pb_band *band, *cold; /* the second for a player whose earlier shocks are unknown */
  size_t decisions;
  const bool *feeds; /* [rows]: later rounds see its forecast, and not its data */
  size_t *stored;    /* [players]: its place in a band */
  double *residuals, *half_width, *fresh, *nudges; /* [rows][decisions] */
  bool *warm;                                      /* the same */
  double sigmas,
      rescale; /* the normal's critical value; and that over the one of the stored bands */
} horizon;

static double read_half_width(void *context, size_t cell, bool known, double last, double level) {
  (void)last;
  (void)level;
  const horizon *h = context;
  size_t player = h->what_if->panel.player[cell / h->decisions];
  h->warm[cell] = known;
  h->half_width[cell] =
      h->rescale *
      (known ? h->band : h->cold)->reach[h->stored[player] * h->decisions + cell % h->decisions];
  return h->residuals[cell];
}

static double carry_error(void *context, size_t cell, bool known, double last, double level) {
  (void)known;
  const horizon *h = context;
  const nf_persistence *p = h->what_if->persistence;
  if (!h->feeds[cell / h->decisions]) return h->nudges[cell] = 0;
  return h->nudges[cell] =
             h->fresh[cell] + (p && h->warm[cell] ? p->last * last + p->level * level : 0);
}

static void draw_errors(const horizon *h, uint64_t path) {
  const nf_panel *panel = &h->what_if->panel;
  size_t d = h->decisions;
  double shared = fmin(fmax(h->band->correlation, 0), 1);
  nf_draw_run(1, PATH_STREAM + 2 * path, NF_NORMAL, 0, panel->rows * d, h->fresh);
  nf_draw_run(1, PATH_STREAM + 2 * path + 1, NF_NORMAL, 0, panel->rounds * d, h->nudges);
  for (size_t round = 0; round < panel->rounds; round++) {
    for (size_t cell = panel->round_start[round] * d; cell < panel->round_start[round + 1] * d;
         cell++) {
      size_t row = cell / d;
      bool unknown = h->feeds[row] && isnan(h->what_if->pinned[panel->player[row] * d]);
      h->fresh[cell] =
          unknown * h->half_width[cell] / h->sigmas *
          (sqrt(1 - shared) * h->fresh[cell] + sqrt(shared) * h->nudges[round * d + cell % d]);
    }
  }
}

/* Whether an unobserved decision can reach a later forecast. */
static bool errors_carry(const horizon *h, const nf_scenario *scenario, bool *seen) {
  const nf_what_if *w = h->what_if;
  bool feeds = false;
  for (size_t l = 0; l < scenario->compiled.lag_count; l++) feeds |= scenario->compiled.lags[l].fed;
  for (size_t row = 0; row < w->panel.rows; row++) {
    if (seen[w->panel.player[row]] && (feeds || (w->persistence && h->warm[row * h->decisions])))
      return true;
    seen[w->panel.player[row]] |= h->feeds[row];
  }
  return false;
}

static bool widen(horizon *h, const nf_scenario *scenario, const nf_persistence *memory,
                  const double *forecast, nf_arena *scratch, nf_error *error) {
  const nf_what_if *w = h->what_if;
  size_t cells = w->panel.rows * h->decisions;
  double *squares = NF_NEW(scratch, double, cells);
  double *shocks = w->persistence ? h->residuals : NULL;
  h->fresh = NF_NEW(scratch, double, cells);
  h->nudges = NF_NEW(scratch, double, cells);
  nf_setting setting = nf_what_if_setting(w, scenario);
  setting.nudges = h->nudges;
  nf_simulation simulation;
  if (!nf_simulation_create(setting, scratch, &simulation, error)) return false;
  if (shocks && !nf_what_if_shocks(w, w->thetas, shocks, error)) return false;
  for (uint64_t path = 0; path < PATHS; path++) {
    if (!nf_report_progress(&w->question.parallel, "prediction intervals", path, PATHS, error))
      return false;
    draw_errors(h, path);
    if (!nf_walk_shocks(&w->base.game, memory, w->panel.rounds, 0, w->panel.players, carry_error,
                        h))
      return nf_out_of_memory(error);
    nf_simulation_run(&simulation,
                      &(nf_play){0, w->panel.rounds, w->thetas, shocks, .nearby = forecast});
    for (size_t cell = 0; cell < cells; cell++)
      squares[cell] += pow(simulation.values[cell] - h->fresh[cell] - forecast[cell], 2) / PATHS;
  }
  for (size_t cell = 0; cell < cells; cell++)
    h->half_width[cell] = hypot(h->half_width[cell], h->sigmas * sqrt(squares[cell]));
  return true;
}

bool nf_prediction_half_width(const nf_what_if *w, nf_scenario *scenario, const double *forecast,
                              double **half_width, nf_error *error) {
  const pb_result *result = w->question.result;
  const char *name = nf_stands_for(result, w->estimator);
  horizon h = {w, band_of(result, name), .decisions = (size_t)w->base.compiled.decision_count,
               nf_what_if_setting(w, scenario).feeds};
  h.sigmas = sigmas(w->question.confidence);
  h.rescale = h.sigmas / sigmas(result->model->confidence);
  const nf_estimator *own = nf_estimator_find(name);
  if (own && own->method->whole_sample) /* it has no held-out errors of its own */
    h.band = band_of(result, w->law.of_decisions ? "match" : "iv");
  h.cold = w->persistence ? band_of(result, nf_estimator_find(name)->builds_on[0]) : h.band;
  *half_width = NULL;
  if (!h.band || !h.cold || w->mode == NF_KEPT_SHOCKS) return true;
  nf_arena scratch = {0};
  size_t cells = w->panel.rows * h.decisions;
  *half_width = h.half_width = NF_NEW(&scenario->arena, double, cells);
  h.residuals = NF_NEW(&scratch, double, cells);
  h.warm = NF_NEW(&scratch, bool, cells);
  h.stored = NF_NEW(&scratch, size_t, w->panel.players);
  bool *seen = NF_NEW(&scratch, bool, w->panel.players);
  bool ok = nf_arena_ok(&scratch, error) && nf_arena_ok(&scenario->arena, error);
  for (size_t player = 0; ok && player < w->panel.players; player++)
    h.stored[player] = result->sample->n_players;
  for (size_t i = 0; ok && i < result->sample->n_players; i++) {
    int player =
        nf_panel_find(w->panel.player_names, w->panel.players, result->sample->players[i]->name);
    if (player >= 0) h.stored[player] = i;
  }
  const nf_persistence *memory =
      w->persistence ? w->persistence : &(nf_persistence){.step = INFINITY};
  ok =
      ok && (!w->persistence || nf_what_if_residuals(w, w->thetas, h.residuals, error)) &&
      (nf_walk_shocks(&w->base.game, memory, w->panel.rounds, 0, w->panel.players, read_half_width,
                      &h) ||
       nf_out_of_memory(error)) &&
      (!errors_carry(&h, scenario, seen) || widen(&h, scenario, memory, forecast, &scratch, error));
  nf_arena_free(&scratch);
  return ok;
}

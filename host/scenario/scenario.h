/* A model over rounds whose decisions need not be known: what simulate, forecast and design share.
 */
#ifndef NF_SCENARIO_SCENARIO_H
#define NF_SCENARIO_SCENARIO_H

#include "equilibrium/simulation.h"
#include "game/load.h"

/* Start from a zeroed one, and free its arena even after a failure. */
typedef struct {
  nf_arena arena;
  nf_compiled_model compiled;
  nf_panel panel; /* with `start` in place of the decisions that are missing */
  nf_panel whole; /* its own copy of the panel's, if that has one */
  nf_game game;
  double *start; /* [players][decisions]; fill it, or leave NaN for a guess from the bounds */
  double typical_size[NF_MAX_DECISIONS];
  const double *observed[NF_MAX_DECISIONS]; /* [rows] each; NaN where missing */
  bool *unobserved;                         /* [rows] */
  /* For each equation that is solved, the game whose data gives its residuals. */
  const nf_game *sources[NF_MAX_EQUATIONS];
} nf_scenario;

/* First: the compiled model. */
bool nf_scenario_compile(const pb_model *model, nf_source source, nf_purpose purpose,
                         nf_scenario *scenario, nf_error *error);
/* Then: a panel that was loaded for compiled model of the same model. It is not changed. */
bool nf_scenario_adopt(nf_scenario *scenario, const nf_panel *panel, nf_error *error);
/* Optional: each player starts at its mean in a fit. */
void nf_scenario_start_as_fitted(nf_scenario *scenario, const pb_sample *sample);
/* Last, after any change to `start` or to the panel's columns: binds and validates. The parameters
 * have `like`'s levels, unless it is NULL. */
bool nf_scenario_bind(nf_scenario *scenario, const nf_game *like, nf_error *error);

static inline nf_setting nf_scenario_setting(const nf_scenario *scenario) {
  return (nf_setting){&scenario->game,
                      scenario->start,
                      scenario->typical_size,
                      scenario->unobserved,
                      scenario->compiled.purpose.generates ? NULL : scenario->sources,
                      .feeds = scenario->unobserved,
                      .approach = NF_FROM_AFAR};
}

/* Refuses a formula that reads decisions which the data lacks. `reader` starts the message. */
bool nf_scenario_needs_decisions(const nf_scenario *scenario, const char *reader, nf_error *error);

#endif

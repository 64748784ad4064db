#include "scenario/simulate.h"

#include <string.h>

#include "game/left_out.h"
#include "result/view.h"
#include "scenario/shocks/law.h"
#include "scenario/synthetic/noise.h"
#include "scenario/synthetic/parameters.h"
#include "scenario/synthetic/table.h"

static bool check_writable(const pb_model *model, nf_error *error) {
  if (model->events->has_form || nf_is_wide(model))
    return nf_reject(error,
                     "simulate writes a row for each player and round; take events and format.wide "
                     "out of the model");
  for (size_t a = 0; a < model->n_decisions; a++) {
    if (model->decisions[a]->name && nf_definition(model, model->decisions[a]->name))
      return nf_reject(error,
                       "simulate cannot write the columns that '%.60s' is computed from; take it "
                       "out of `define`",
                       model->decisions[a]->name);
  }
  return true;
}

static bool compile(nf_synthesis *s, nf_error *error) {
  const pb_job *job = s->plan->job;
  pb_model *model = nf_message_copy(&s->scenario.arena, job->model);
  if (!model || !nf_message_fill_defaults(&s->scenario.arena, model))
    return nf_out_of_memory(error);
  nf_purpose purpose = {.generates = true, .solves = ~0U};
  const pb_noise_law *law = s->plan->fit ? nf_law_for(s->plan->fit, s->estimator) : NULL;
  if (law && model->n_instruments > 0) purpose.noise_mean = law->given_instruments;
  return check_writable(model, error) && nf_set_in_model(s->plan, model, error) &&
         nf_scenario_compile(model, (nf_source){job->model_name, job->model_text}, purpose,
                             &s->scenario, error);
}

static bool open_scenario(nf_synthesis *s, nf_error *error) {
  const pb_job *job = s->plan->job;
  nf_scenario *scenario = &s->scenario;
  nashfit_file data = {job->data_name, job->data.data, job->data.len};
  nashfit_file links = {job->network_name, job->network.data, job->network.len};
  nf_reading reading = {.decisions_optional = true,
                        .table = &s->table,
                        .network = job->has_network ? &links : NULL,
                        .stored = s->plan->fit};
  nf_panel panel;
  if (!compile(s, error) ||
      !nf_load_panel(&scenario->compiled, &data, &scenario->arena, &panel, &reading, error))
    return false;
  s->aliases = reading.aliases;
  if (!nf_drop_incomplete(&scenario->compiled, &panel, &reading, &scenario->arena, error) ||
      !nf_scenario_adopt(scenario, &panel, error))
    return false;
  if (s->plan->fit && s->plan->fit->model->n_decisions == (size_t)scenario->compiled.decision_count)
    nf_scenario_start_as_fitted(scenario, s->plan->fit->sample);
  return nf_scenario_bind(scenario, NULL, error);
}

static bool choose_estimator(nf_synthesis *s, nf_error *error) {
  if (!s->plan->fit) return true;
  nf_view view = nf_view_of(s->plan->fit);
  if (view.estimators == 0) return nf_reject(error, "the fit has no estimates");
  s->estimator = nf_view_estimate(&view, view.interval, 0)->estimator;
  return true;
}

static bool check_rounds(const nf_simulation *played, size_t *doubtful, nf_error *error) {
  const nf_game *game = played->setting.game;
  const nf_panel *panel = game->panel;
  *doubtful = 0;
  for (size_t round = 0; round < panel->rounds; round++) {
    nf_status status = NF_OK;
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      if (played->status[row] != NF_OK) status = played->status[row];
    }
    *doubtful += status == NF_NOT_ISOLATED;
    if (status != NF_OK && status != NF_NOT_ISOLATED)
      return nf_reject(error,
                       "no equilibrium%s was found in round '%.60s' with these parameters (%s)",
                       game->compiled->solved_count ? " that meets the equations" : "",
                       panel->round_names[round], nf_status_name(status));
  }
  return true;
}

static bool play(nf_synthesis *s, const double *theta, nf_simulation *played, nf_error *error) {
  nf_scenario *scenario = &s->scenario;
  nf_synthetic_noise noise;
  if (!nf_draw_synthetic_noise(s, &noise, error)) return false;
  nf_setting setting = nf_scenario_setting(scenario);
  setting.feeds = scenario->game.chooses;
  /* A fit's own rounds stay on the branches that they were on. */
  if (s->plan->fit && !noise.of_decisions &&
      !memchr(scenario->unobserved, true, scenario->panel.rows))
    setting.approach = NF_FROM_OBSERVED;
  if (!nf_simulation_create(setting, &scenario->arena, played, error)) return false;
  played->batch.polished = true;
  nf_play all = {0, scenario->panel.rounds, theta, .residuals = noise.residuals};
  *(noise.of_decisions ? &all.noise : &all.shocks) = noise.shocks;
  nf_simulation_run(played, &all);
  return true;
}

bool nf_simulate(const nf_simulation_plan *plan, nf_text *out, size_t *doubtful, nf_error *error) {
  nf_synthesis s = {.plan = plan};
  nf_simulation played;
  bool drawn[NF_MAX_PARAMETERS] = {0};
  const double *theta = choose_estimator(&s, error) && open_scenario(&s, error)
                            ? nf_synthetic_theta(&s, drawn, error)
                            : NULL;
  bool ok = theta && play(&s, theta, &played, error) && check_rounds(&played, doubtful, error) &&
            nf_write_synthetic_table(&s, &played, theta, drawn, out, error);
  nf_arena_free(&s.scenario.arena);
  return ok;
}

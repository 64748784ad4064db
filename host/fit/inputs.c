#include "fit/inputs.h"

#include <string.h>
#include "game/lag_columns.h"

#include "estimators/equations/fit.h"
#include "game/bind.h"
#include "game/left_out.h"
#include "game/validate.h"
#include "game/view.h"
#include "message/yaml.h"
#include "model/compile.h"
#include "regress/linearise.h"
#include "regress/undefined_rows.h"

static bool check_size(const nf_inputs *inputs, nf_error *error) {
  size_t columns = 0;
  for (size_t pool = 0; pool < inputs->arrangement.count; pool++)
    columns += nf_width_of(&inputs->arrangement.blocks[pool]);
  if (inputs->settings.forms_coalitions && !inputs->arrangement.by_pool) {
    return nf_source_reject(&inputs->compiled.source, nf_place_at("estimators"), error,
                            "the correlated estimators mix the players' own estimates, so they "
                            "have no meaning where `by` shares parameters");
  }
  if (inputs->settings.forms_coalitions && inputs->panel.pools > NF_MAX_CORRELATED_POOLS) {
    return nf_source_reject(&inputs->compiled.source, nf_place_at("estimators"), error,
                            "the correlated estimators have a limit of %d players or pools",
                            NF_MAX_CORRELATED_POOLS);
  }
  size_t replicates = inputs->settings.resampling.replicates;
  return replicates * (columns + 1) <= NF_MAX_REPLICATE_VALUES ||
         nf_source_reject(&inputs->compiled.source, nf_place_at("bootstrap.replicates"), error,
                          "%zu replicates of %zu coefficients are more than the limit of %d values",
                          replicates, columns, NF_MAX_REPLICATE_VALUES);
}

static bool check_order(const nf_inputs *inputs, nf_error *error) {
  return inputs->settings.half_life == 0 || (inputs->panel.ordered && inputs->panel.rounds > 1) ||
         nf_source_reject(&inputs->compiled.source, nf_place_at("half_life"), error,
                          "the rounds have no order in time, and so no age; give columns.time");
}

static bool forget_old_rounds(nf_inputs *inputs, size_t training, double half_life,
                              nf_error *error) {
  nf_panel *panel = &inputs->panel;
  nf_arena scratch = {0};
  size_t rounds = panel->rounds;
  const bool *old = nf_mark_old_rows(panel, training, half_life, &scratch);
  bool ok = old ? !memchr(old, true, panel->rows) ||
                      nf_drop_marked(&inputs->compiled, old, panel, &inputs->arena, error)
                : nf_out_of_memory(error);
  inputs->reading.old_rounds += rounds - panel->rounds;
  nf_arena_free(&scratch);
  return ok;
}

static bool bind(nf_inputs *inputs, double half_life, nf_error *error) {
  nf_arena *arena = &inputs->arena;
  nf_game_view *view = &inputs->view;
  nf_parallel parallel = {.threads = inputs->reading.threads > 1 ? inputs->reading.threads : 1};
  /* Rounds are held out only for an estimator that forecasts them. */
  size_t held_out = inputs->settings.lead->method->whole_sample
                        ? 0
                        : nf_count_held_out(inputs->model, inputs->panel.rounds);
  if ((half_life > 0 &&
       !forget_old_rounds(inputs, inputs->panel.rounds - held_out, half_life, error)) ||
      !nf_game_bind(&inputs->compiled, &inputs->panel, NULL, arena, &inputs->game, error))
    return false;
  if (!nf_game_validate(&inputs->game, error)) return false;
  inputs->game.lag_columns = nf_find_lag_columns(&inputs->game, arena);
  return nf_arena_ok(arena, error) &&
         nf_view_game(&inputs->game, inputs->panel.rounds - held_out, half_life, arena, view,
                      error) &&
         nf_find_held_values(view, view->rounds,
                             &(nf_procedure){inputs->settings.noise, .parallel = parallel}, arena,
                             &view->held, error) &&
         (!nf_asks_for_errors(view->game->compiled, NF_DECISION_ERRORS) ||
          nf_find_undefined_rows(view, arena, &view->undefined) || nf_out_of_memory(error)) &&
         nf_arrange(view, NULL, inputs->binding, arena, &inputs->arrangement, error) &&
         nf_linearise_at_start(view, &inputs->arrangement, &parallel, arena, &inputs->residuals,
                               error);
}

bool nf_inputs_bind(nf_inputs *inputs, double half_life, nf_error *error) {
  return (bind(inputs, half_life, error) ||
          (nf_settings_give_up(&inputs->settings, NULL, error, &inputs->arena) &&
           bind(inputs, half_life, error))) &&
         check_size(inputs, error);
}

bool nf_inputs_read(const pb_job *job, nf_arena *kept, nf_inputs *inputs, nf_error *error) {
  pb_model *model = inputs->model = nf_message_copy(kept, job->model);
  if (!model || !nf_message_fill_defaults(kept, model)) return nf_out_of_memory(error);
  nf_arena *arena = &inputs->arena;
  nf_source source = {job->model_name, job->model_text};
  nashfit_file data = {job->data_name, job->data.data ? (const void *)job->data.data : "",
                       job->data.len};
  inputs->network =
      (nashfit_file){job->network_name, job->network.data ? (const void *)job->network.data : "",
                     job->network.len};
  inputs->reading.network = job->has_network ? &inputs->network : NULL;
  nf_notes *notes = &inputs->reading.notes;
  notes->arena = arena;
  nf_yaml_note_blanks(&source, notes);
  size_t blanks = notes->lines.count;
  bool ok =
      nf_settings_read(model, &source, kept, &inputs->settings, error) &&
      nf_model_compile(model, source, (nf_purpose){0}, arena, &inputs->compiled, error) &&
      nf_load_panel(&inputs->compiled, &data, arena, &inputs->panel, &inputs->reading, error) &&
      nf_drop_incomplete(&inputs->compiled, &inputs->panel, &inputs->reading, arena, error) &&
      check_order(inputs, error) &&
      nf_inputs_bind(inputs, fmax(inputs->settings.half_life, 0), error) &&
      nf_check_piles(nf_rows_of_inputs(inputs), error);
  if (!ok && blanks > 0 && error->code == NASHFIT_BAD_INPUT)
    nf_error_append(error, "\n%s", notes->lines.items[0]);
  return ok;
}

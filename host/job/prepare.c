#include "job/study.h"

static char **keep_names(nf_arena *kept, const char *const *names, size_t count) {
  char **copies = NF_NEW(kept, char *, count);
  for (size_t i = 0; copies && i < count; i++) copies[i] = nf_arena_string(kept, names[i]);
  return copies;
}

static bool check_size(const nf_study *study, nf_error *error) {
  size_t columns = 0;
  for (size_t pool = 0; pool < study->panel.pools; pool++)
    columns += (size_t)study->regressions[pool].columns;
  if (nf_wants_correlated(&study->settings) && study->panel.pools > NF_MAX_CORRELATED_POOLS) {
    return nf_source_reject(&study->rules.source, nf_place_at("estimators"), error,
                            "the correlated estimators have a limit of %d players or pools",
                            NF_MAX_CORRELATED_POOLS);
  }
  size_t replicates = study->settings.resampling.replicates;
  return replicates * (columns + 1) <= NF_MAX_REPLICATE_VALUES ||
         nf_source_reject(&study->rules.source, nf_place_at("bootstrap.replicates"), error,
                          "%zu replicates of %zu coefficients are more than the limit of %d values",
                          replicates, columns, NF_MAX_REPLICATE_VALUES);
}

bool nf_study_prepare(const pb_job *job, nf_arena *kept, nf_study *study, nf_error *error) {
  study->kept = kept;
  pb_result *result = study->result = nf_message_new(kept, NF_TYPE(result));
  if (!result) return nf_out_of_memory(error);
  NF_SET(result, format_version, NF_RESULT_FORMAT);
  result->run = nf_message_new(kept, NF_TYPE(run));
  result->model = nf_message_copy(kept, job->model);
  if (kept->failed || !nf_message_fill_defaults(kept, result->model))
    return nf_out_of_memory(error);

  nf_arena *arena = &study->arena;
  nf_source source = {job->model_name, job->model_text};
  nashfit_file data = {job->data_name, job->data.data ? (const void *)job->data.data : "",
                       job->data.len};
  if (!nf_settings_read(result->model, &source, kept, &study->settings, error) ||
      !nf_rules_compile(result->model, source, (nf_purpose){0}, arena, &study->rules, error) ||
      !nf_load_panel(&study->rules, &data, arena, &study->panel, &study->reading, error) ||
      !nf_drop_incomplete(&study->rules, &study->panel, &study->reading, error) ||
      !nf_game_bind(&study->rules, &study->panel, arena, &study->game, error) ||
      !nf_game_validate(&study->game, error) ||
      !nf_regressions_build(&study->game, arena, &study->regressions, error) ||
      !nf_history_build(&study->game, study->game.training_rounds, arena, &study->history, error) ||
      !check_size(study, error)) {
    return false;
  }
  study->player_names = keep_names(kept, study->panel.player_names, study->panel.players);
  study->pool_names = keep_names(kept, study->panel.pool_names, study->panel.pools);
  nf_study_warn_of_input(study);
  return nf_arena_ok(kept, error);
}

void nf_study_free(nf_study *study) {
  nf_linearised_free(&study->match.fit);
  nf_linearised_free(&study->iv);
  nf_system_free(&study->system);
  nf_arena_free(&study->arena);
}

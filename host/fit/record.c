#include "fit/record.h"

#include "fit/warnings.h"

static char **keep_names(nf_arena *kept, const char *const *names, size_t count) {
  char **copies = NF_NEW(kept, char *, count);
  for (size_t i = 0; copies && i < count; i++) copies[i] = nf_arena_string(kept, names[i]);
  return copies;
}

bool nf_record_start(const nf_inputs *inputs, nf_arena *arena, nf_draft *draft, nf_error *error) {
  const nf_panel *panel = &inputs->panel;
  *draft = (nf_draft){arena, nf_message_new(arena, NF_TYPE(result)),
                      keep_names(arena, panel->player_names, panel->players),
                      keep_names(arena, panel->pool_names, panel->pools)};
  pb_run *run = nf_message_new(arena, NF_TYPE(run));
  if (!nf_arena_ok(arena, error)) return false;
  NF_SET(draft->result, format_version, NF_RESULT_FORMAT);
  draft->result->model = inputs->model;
  draft->result->run = run;
  run->version = NF_VERSION;
  NF_SET(run, iterations, 0);
  nf_warn_of_input(draft, inputs);
  return nf_arena_ok(arena, error);
}

void nf_record_sample(const nf_draft *draft, const nf_sample *sample, const nf_reading *reading) {
  const nf_panel *panel = sample->view.game->panel;
  size_t d = (size_t)sample->view.game->compiled->decision_count;
  pb_sample *facts = draft->result->sample = nf_message_new(draft->arena, NF_TYPE(sample));
  if (!facts) return;
  facts->data_name = nf_arena_string(draft->arena, panel->name);
  NF_SET(facts, rows, (uint32_t)panel->rows);
  NF_SET(facts, rounds, (uint32_t)panel->rounds);
  NF_SET(facts, training_rounds, (uint32_t)sample->view.rounds);
  NF_SET(facts, header_line, (uint32_t)reading->header_line);
  NF_SET(facts, dropped_rows, (uint32_t)reading->dropped_rows);
  if (sample->view.game->compiled->model->where)
    NF_SET(facts, excluded_rows, (uint32_t)reading->excluded_rows);
  if (sample->view.half_life > 0) {
    NF_SET(draft->result->run, half_life, sample->view.half_life);
    NF_SET(facts, old_rounds, (uint32_t)reading->old_rounds);
  }
  if (panel->network) draft->result->links = nf_network_store(panel->network, draft->arena);
  pb_result *result = draft->result;
  result->value_labels = NF_NEW(draft->arena, pb_value_labels *, reading->value_labels.count);
  for (size_t i = 0; i < reading->value_labels.count && !draft->arena->failed; i++)
    result->value_labels[result->n_value_labels++] =
        nf_message_copy(draft->arena, reading->value_labels.items[i]);
  const nf_names *parameters = &sample->view.game->compiled->parameters;
  facts->effects = NF_NEW(draft->arena, char *, parameters->count);
  for (size_t id = 0; facts->effects && id < parameters->count; id++) {
    int equation = sample->view.game->compiled->estimated_by[id];
    if ((equation ? sample->equations->estimates[equation - 1].sample : sample)
            ->arrangement->is_effect[id])
      facts->effects[facts->n_effects++] = nf_arena_string(draft->arena, parameters->items[id]);
  }
  facts->has_fixed_rows = true;
  for (size_t row = 0; row < panel->rows; row++) {
    bool left_out = panel->left_out && panel->left_out[row];
    facts->fixed_rows += panel->fixed[row] && !left_out;
    facts->present_rows += left_out;
  }
  facts->has_present_rows = facts->present_rows > 0;
  for (size_t player = 0; player < panel->players; player++) {
    pb_participant *entry = NF_APPEND(draft->arena, facts, players, participant);
    if (!entry) return;
    entry->name = draft->player_names[player];
    entry->pool = draft->pool_names[panel->pool[player]];
    NF_SET(entry, training_rows, (uint32_t)sample->history.count[player]);
    entry->training_mean = (double *)nf_arena_copy(draft->arena, sample->history.mean + player * d,
                                                   d * sizeof(double));
    entry->n_training_mean = d;
  }
}

static void record_score(const nf_draft *draft, const char *name, double squares, size_t count) {
  pb_validation *row =
      isnan(squares) ? NULL : NF_APPEND(draft->arena, draft->result, validation, validation);
  if (!row) return;
  row->estimator = (char *)name;
  NF_SET_FINITE(row, rmse, sqrt(squares / (double)count));
}

void nf_record_validation(const nf_draft *draft, const nf_validation *validation) {
  if (validation->chooses && validation->count == 0 && draft->result->sample &&
      draft->result->sample->rounds > 1)
    nf_draft_warn(draft,
                  "There are too few rounds to cross-validate, so best is match, and no shrinkage "
                  "is chosen.");
  if (validation->count == 0) return;
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    const nf_band *band = &validation->bands[e];
    pb_band *kept = band->half_width && draft->result->sample
                        ? NF_APPEND(draft->arena, draft->result, bands, band)
                        : NULL;
    if (!kept) continue;
    kept->estimator = (char *)nf_estimator_at(e)->name;
    kept->reach = band->half_width;
    kept->n_reach = (draft->result->sample->n_players + 1) * draft->result->model->n_decisions;
    NF_SET(kept, correlation, band->correlation);
  }
  if (!validation->chooses) return;
  for (int rank = 1; nf_competitor(rank); rank++) {
    const nf_estimator *estimator = nf_competitor(rank);
    record_score(draft, estimator->name, validation->errors[nf_estimator_index(estimator)],
                 validation->count);
  }
  for (size_t b = 0; b < NF_BASELINES; b++)
    record_score(draft, nf_baseline_name(b), validation->baseline_errors[b], validation->count);
}

static void record_bootstrap(const nf_draft *draft, const nf_resampled *resampled) {
  pb_run *run = draft->result->run;
  nf_draft_time(draft, "bootstrap", resampled->seconds);
  NF_SET(run, failed_replicates, (uint32_t)nf_larger(resampled->failed, run->failed_replicates));
  if (resampled->fallback_reason && !run->backend)
    nf_draft_warn(draft,
                  "The GPU was set aside, and the CPU fitted every replicate, so the last digits "
                  "may differ from the card's: %s.",
                  resampled->fallback_reason);
  if (run->backend) return; /* the first bootstrap is the large one */
  run->backend = (char *)resampled->backend;
  run->backend_reason = (char *)resampled->reason;
  run->device = (char *)resampled->device;
}

void nf_record_estimators(const nf_draft *draft, const nf_sample *sample,
                          const nf_estimates *estimates) {
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    const nf_estimator *estimator = nf_estimator_at(e);
    const nf_estimate *estimate = &estimates->of[e];
    if (!estimate->sample) continue;
    nf_draft_time(draft, estimator->method->stage,
                  estimates->seconds[e] -
                      (estimate->inference.resampled ? estimate->inference.resampled->seconds : 0));
    if (estimate->inference.resampled) {
      record_bootstrap(draft, estimate->inference.resampled);
    }
    if (estimator->method->record) estimator->method->record(sample, estimate, draft);
  }
}

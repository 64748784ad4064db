#include "api/result.h"

#include <stdlib.h>

#include "api/migration.h"
#include "base/file.h"
#include "base/limits.h"
#include "result/view.h"

void nashfit_result_free(nashfit_result *result) {
  if (result) nf_arena_free(&result->arena);
  free(result);
}

/* Every text of a table's row must be there. */
static bool rows_are_labelled(void *const *rows, size_t count) {
  for (size_t i = 0; i < count; i++) {
    const nf_message_type *type = ((const ProtobufCMessage *)rows[i])->descriptor;
    for (const nf_field *field = type->fields; field < type->fields + type->n_fields; field++) {
      const char *values = NULL;
      if (field->type == PROTOBUF_C_TYPE_STRING && field->label != PROTOBUF_C_LABEL_REPEATED &&
          nf_field_values(rows[i], field, &values) == 0) {
        return false;
      }
    }
  }
  return true;
}

#define LABELLED(message, field) \
  rows_are_labelled((void *const *)(message)->field, (message)->n_##field)

static bool is_whole_spread(const pb_noise_law *law, const pb_spread *spread) {
  bool whole = spread->n_centre == spread->n_column && spread->n_slope == spread->n_column &&
               spread->n_of_residual == law->n_player;
  for (size_t i = 0; i < spread->n_factors; i++)
    whole &= spread->factors[i]->n_term == spread->factors[i]->n_level;
  return whole;
}

static bool is_whole_law(const pb_result *result, const pb_noise_law *law) {
  size_t d = result->model->n_decisions;
  size_t laws = d ? law->n_covariance / (d * d) : 0;
  size_t rows = 0;
  bool whole = laws > 0 && law->n_law == result->sample->n_players + 1 &&
               law->scales.len % (laws * sizeof(double)) == 0 && law->n_centre == law->n_column &&
               law->n_slope == law->n_column * d &&
               law->residuals.len == law->n_player * d * sizeof(double);
  for (size_t i = 0; i < law->n_law; i++) whole &= law->law[i] < laws;
  for (size_t i = 0; i < law->n_player; i++) whole &= law->player[i] < result->sample->n_players;
  for (size_t i = 0; i < law->n_round_size; rows += law->round_size[i++])
    whole &= law->round_size[i] > 0;
  for (size_t a = 0; a < law->n_spreads; a++) whole &= is_whole_spread(law, law->spreads[a]);
  const pb_noise_mean *mean = law->given_instruments;
  whole &= !mean || (mean->n_centre == mean->n_column && mean->n_slope == mean->n_column * d &&
                     mean->n_explained == d);
  return whole && rows == law->n_player && (law->n_spreads == 0 || law->n_spreads == d) &&
         (law->n_weight == 0 || law->n_weight == rows);
}

static bool is_whole_structural(const pb_result *result, const pb_structural *whole) {
  size_t d = result->model->n_decisions;
  bool sound = LABELLED(whole, first_stages) && whole->n_samples <= d &&
               whole->lines.len % sizeof(uint32_t) == 0 &&
               whole->residuals.len == whole->lines.len / sizeof(uint32_t) * d * sizeof(double);
  for (size_t a = 0; a < whole->n_samples; a++)
    sound &= whole->samples[a]->n_best_response == whole->samples[a]->n_observed &&
             whole->samples[a]->n_residual == whole->samples[a]->n_observed;
  return sound;
}

static bool is_whole(const pb_result *result) {
  const pb_forecasts *table = result->forecasts;

  if (!result->model || !result->run || !result->sample || !table) return false;
  bool whole = LABELLED(result, estimates) && LABELLED(result, metrics) &&
               LABELLED(result, multipliers) && LABELLED(result->sample, players) &&
               LABELLED(table, series) && LABELLED(result->run, timings) &&
               table->n_round == table->n_observed && table->n_player == table->n_observed &&
               table->n_decision == table->n_observed;
  for (size_t a = 0; a < result->model->n_decisions; a++)
    whole &= result->model->decisions[a]->name != NULL;
  for (size_t s = 0; s < table->n_series; s++) {
    whole &= table->series[s]->n_forecast == table->n_observed &&
             table->series[s]->n_status == table->n_observed &&
             table->series[s]->n_prediction_lower == table->series[s]->n_prediction_upper &&
             (table->series[s]->n_prediction_lower == 0 ||
              table->series[s]->n_prediction_lower == table->n_observed);
  }
  const pb_correlations *pairs = result->correlations;
  whole = whole && LABELLED(result, coalitions) && LABELLED(result, ties) &&
          LABELLED(result, surfaces) &&
          (!pairs || (pairs->n_covariance == pairs->n_player * pairs->n_player &&
                      pairs->n_correlation == pairs->n_covariance));
  for (size_t i = 0; i < result->n_coalitions; i++)
    whole &= result->coalitions[i]->n_correlation == result->coalitions[i]->n_members;
  for (size_t i = 0; i < result->sample->n_players; i++) {
    whole &= result->sample->players[i]->n_training_mean == result->model->n_decisions;
  }
  for (size_t i = 0; i < result->n_replicates; i++) {
    const pb_replicates *kept = result->replicates[i];
    whole &= kept->n_player == kept->n_parameter &&
             kept->values.len == kept->count * kept->n_player * sizeof(double);
  }
  const pb_links *links = result->links;
  whole &= !links || (links->n_neighbour == links->n_player &&
                      (links->n_weight == 0 || links->n_weight == links->n_player));
  for (size_t i = 0; whole && links && i < links->n_player; i++)
    whole = links->player[i] < result->sample->n_players &&
            links->neighbour[i] < result->sample->n_players &&
            links->player[i] != links->neighbour[i];
  for (size_t i = 0; i < result->n_bands; i++)
    whole &=
        result->bands[i]->n_reach == (result->sample->n_players + 1) * result->model->n_decisions;
  for (size_t i = 0; i < result->n_value_labels; i++)
    whole &= result->value_labels[i]->column &&
             result->value_labels[i]->n_codes == result->value_labels[i]->n_labels;
  for (size_t i = 0; i < result->n_drifts; i++) {
    const pb_drift *path = result->drifts[i];
    whole &= path->n_value > 0 && path->n_round == path->n_value &&
             path->n_lower == path->n_value && path->n_upper == path->n_value;
  }
  for (size_t i = 0; i < result->n_noise_laws; i++)
    whole &= is_whole_law(result, result->noise_laws[i]);
  return whole && LABELLED(result, noise_laws) && LABELLED(result, free_directions) &&
         LABELLED(result, quantities) && LABELLED(result, bands) && LABELLED(result, replicates) &&
         LABELLED(result, validation) && LABELLED(result, first_stages) &&
         LABELLED(result, regrets) && LABELLED(result, instruments) &&
         (!result->structural || is_whole_structural(result, result->structural)) &&
         LABELLED(result, tests) && LABELLED(result, drifts);
}

bool nf_result_admit(pb_result *result, const char *name, nf_arena *arena, nf_error *error) {
  if (result && result->format_version > NF_RESULT_FORMAT) {
    return nf_reject(error, "%s has result format %u, and this release reads up to %d", name,
                     result->format_version, NF_RESULT_FORMAT);
  }
  if (!result || !is_whole(result)) return nf_reject(error, "%s is not a whole result", name);
  return (nf_migrate_result(result, arena) && nf_message_fill_defaults(arena, result->model)) ||
         nf_out_of_memory(error);
}

bool nf_result_unpack(const nashfit_file *file, nashfit_result **result, nf_error *error) {
  nashfit_result *made = calloc(1, sizeof *made);
  *result = NULL;
  if (!made) return nf_out_of_memory(error);
  made->message = nf_message_unpack(file, NF_TYPE(result), &made->arena, error);
  if (made->message && nf_result_admit(made->message, file->name, &made->arena, error)) {
    *result = made;
  } else {
    nashfit_result_free(made);
  }
  return *result;
}

nashfit_code nashfit_result_unpack(const nashfit_file *packed, nashfit_result **result,
                                   nashfit_error *error) {
  nf_error failure;
  nashfit_file named = {packed->name ? packed->name : "the result", packed->bytes, packed->size};
  return nf_finish(nf_result_unpack(&named, result, &failure), &failure, error);
}

nashfit_code nashfit_result_load(const char *folder, nashfit_result **result,
                                 nashfit_error *error) {
  nf_error failure;
  nf_arena scratch = {0};
  nashfit_file file;
  *result = NULL;
  const char *path = nf_arena_printf(&scratch, "%s/result.pb", folder);
  bool ok = nf_arena_ok(&scratch, &failure) &&
            nf_file_read(path, NF_MAX_MESSAGE_BYTES, &scratch, &file, &failure) &&
            nf_result_unpack(&file, result, &failure);
  nf_arena_free(&scratch);
  return nf_finish(ok, &failure, error);
}

size_t nashfit_result_estimate_count(const nashfit_result *result) {
  return result->message->n_estimates;
}

nashfit_code nashfit_result_estimate(const nashfit_result *result, size_t index,
                                     nashfit_estimate *estimate, nashfit_error *error) {
  nf_error failure;
  size_t count = result->message->n_estimates;
  if (index >= count)
    return nf_finish(nf_reject(&failure, "there is no estimate %zu of %zu", index, count), &failure,
                     error);
  const pb_estimate *row = result->message->estimates[index];
  *estimate =
      (nashfit_estimate){row->player,           row->estimator,        row->parameter,
                         row->status,           NF_OR_NAN(row, value), NF_OR_NAN(row, std_error),
                         NF_OR_NAN(row, lower), NF_OR_NAN(row, upper), NF_OR_NAN(row, bias)};
  return NASHFIT_OK;
}

const char *nashfit_result_warning(const nashfit_result *result, size_t index) {
  return index < result->message->n_warnings ? result->message->warnings[index] : NULL;
}

nashfit_code nashfit_result_replicates(const nashfit_result *result, const char *estimator,
                                       nashfit_replicates *replicates, nashfit_error *error) {
  nf_error failure;
  const pb_replicates *kept = nf_replicates_of(result->message, estimator);
  if (!kept)
    return nf_finish(nf_reject(&failure, "the result has no replicates of '%.40s'", estimator),
                     &failure, error);
  *replicates =
      (nashfit_replicates){(const double *)kept->values.data, kept->count, kept->n_player};
  return NASHFIT_OK;
}

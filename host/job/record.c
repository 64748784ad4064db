/* Writes a finished study's tables into its Result. */
#include <string.h>

#include "estimate/regret.h"
#include "job/forecast_table.h"
#include "job/study.h"

/* A restriction binds when its slack is this small a share of its terms. */
#define BINDING 1e-11
/* Stored replicates stop at this many values, to keep a Result well within protobuf's limit. */
enum { MOST_KEPT_VALUES = 1 << 23 };

static bool is_held_by_a_limit(const nf_feasible_set *feasible, const double *beta, int parameter) {
  const nf_constraints *constraints = &feasible->constraints;
  if (beta[parameter] == feasible->lower[parameter] ||
      beta[parameter] == feasible->upper[parameter])
    return true;
  for (int i = constraints->equalities; i < constraints->count; i++) {
    const double *normal = constraints->normals + (size_t)i * (size_t)constraints->columns;
    if (normal[parameter] == 0 || feasible->bounded_column[i] >= 0) continue;
    double slack = -constraints->limits[i];
    double terms = fabs(slack);
    for (int j = 0; j < constraints->columns; j++) {
      if (normal[j] == 0) continue;
      slack += normal[j] * beta[j];
      terms += fabs(normal[j] * beta[j]);
    }
    if (slack <= BINDING * terms + 1e-15) return true;
  }
  return false;
}

nf_status nf_study_status(const nf_study *study, nf_estimator estimator, size_t pool,
                          int parameter) {
  if (estimator == NF_BEST) estimator = study->best;
  const nf_block_fit *fit = &study->system.blocks[pool];
  const double *beta = study->answers[estimator].beta + fit->block.offset;
  if (nf_has_too_few_rows(fit->regression)) return NF_TOO_FEW_ROWS;
  const uint8_t *own = study->answers[estimator].status;
  if (own && own[fit->block.offset + (size_t)parameter] != NF_OK)
    return own[fit->block.offset + (size_t)parameter];
  if (fit->basis.unidentified[parameter]) return NF_UNIDENTIFIED;
  if (isnan(beta[parameter]) || fit->failed ||
      (estimator != NF_COLS && estimator < NF_IV &&
       !nf_system_block_converged(&study->system, pool))) {
    return NF_NOT_CONVERGED;
  }
  if (nf_block_fit_is_exact(fit)) return NF_EXACT_FIT;
  return is_held_by_a_limit(&fit->regression->feasible, beta, parameter) ? NF_AT_BOUND : NF_OK;
}

static void record_parameter(nf_study *study, nf_estimator estimator, size_t pool, int k) {
  pb_estimate *row = NF_APPEND(study->kept, study->result, estimates, estimate);
  if (!row) return;
  const nf_answer *answer = &study->answers[estimator];
  size_t column = study->system.blocks[pool].block.offset + (size_t)k;
  nf_status status = nf_study_status(study, estimator, pool, k);
  row->player = study->pool_names[pool];
  row->estimator = (char *)nf_estimator_name(estimator);
  row->parameter = (char *)nf_role_of_pool(&study->game, pool)->parameters[k].name;
  row->status = (char *)nf_status_name(status);
  if (study->regressions[pool].observations == 0) return;
  NF_SET_FINITE(row, value, answer->beta[column]);
  if (answer->is_ensemble)
    NF_SET_FINITE(row, bias, answer->beta[column] - study->answers[NF_CFGLS].beta[column]);
  if (!answer->spread || status == NF_UNIDENTIFIED || status == NF_TOO_FEW_ROWS) return;
  NF_SET_FINITE(row, std_error, answer->spread->std_error[column]);
  NF_SET_FINITE(row, lower, answer->spread->lower[column]);
  NF_SET_FINITE(row, upper, answer->spread->upper[column]);
}

static void record_block(nf_study *study, nf_estimator estimator, size_t pool) {
  const nf_role *role = nf_role_of_pool(&study->game, pool);
  for (int k = 0; k < role->parameter_count; k++) record_parameter(study, estimator, pool, k);
  const double *multipliers = study->answers[estimator].beta +
                              study->system.blocks[pool].block.offset + role->parameter_count;
  for (int j = 0; j < role->slack_count && study->regressions[pool].observations > 0; j++) {
    pb_multiplier *row = isnan(multipliers[j])
                             ? NULL
                             : NF_APPEND(study->kept, study->result, multipliers, multiplier);
    if (!row) continue;
    row->player = study->pool_names[pool];
    row->estimator = (char *)nf_estimator_name(estimator);
    row->constraint = nf_arena_string(study->kept, role->slacks[j].name);
    NF_SET(row, value, multipliers[j]);
  }
}

static void record_sample(nf_study *study) {
  const nf_panel *panel = &study->panel;
  size_t d = (size_t)study->rules.decision_count;
  pb_sample *sample = study->result->sample = nf_message_new(study->kept, NF_TYPE(sample));
  if (!sample) return;
  sample->data_name = nf_arena_string(study->kept, panel->name);
  NF_SET(sample, rows, (uint32_t)panel->rows);
  NF_SET(sample, rounds, (uint32_t)panel->rounds);
  NF_SET(sample, training_rounds, (uint32_t)study->game.training_rounds);
  NF_SET(sample, dropped_rows, (uint32_t)study->reading.dropped_rows);
  sample->has_fixed_rows = true;
  for (size_t row = 0; row < panel->rows; row++) sample->fixed_rows += panel->fixed[row];
  for (size_t player = 0; player < panel->players; player++) {
    pb_participant *entry = NF_APPEND(study->kept, sample, players, participant);
    if (!entry) return;
    entry->name = study->player_names[player];
    entry->pool = study->pool_names[panel->pool[player]];
    NF_SET(entry, training_rows, (uint32_t)study->history.count[player]);
    entry->training_mean =
        (double *)nf_arena_copy(study->kept, study->history.mean + player * d, d * sizeof(double));
    entry->n_training_mean = d;
  }
}

void nf_study_record_replicates(nf_study *study, nf_estimator estimator, const nf_replicates *all) {
  size_t columns = 0;
  for (size_t pool = 0; pool < study->panel.pools; pool++)
    columns += (size_t)study->regressions[pool].parameters;
  size_t count = nf_smaller(nf_smaller(all->count, study->rules.model->bootstrap->keep),
                            MOST_KEPT_VALUES / nf_larger(columns, 1));
  pb_replicates *kept =
      count ? NF_APPEND(study->kept, study->result, replicates, replicates) : NULL;
  if (!kept) return;
  kept->estimator = (char *)nf_estimator_name(estimator);
  kept->player = NF_NEW(study->kept, char *, columns);
  kept->parameter = NF_NEW(study->kept, char *, columns);
  double *values = NF_MATRIX(study->kept, count, columns);
  if (study->kept->failed) return;
  NF_SET(kept, count, (uint32_t)count);
  NF_SET(kept, values,
         ((ProtobufCBinaryData){count * columns * sizeof(double), (uint8_t *)values}));
  for (size_t pool = 0; pool < study->panel.pools; pool++) {
    const nf_role *role = nf_role_of_pool(&study->game, pool);
    const double *from = all->values + study->system.blocks[pool].block.offset;
    for (size_t j = 0; j < count; j++)
      nf_copy(values + j * columns + kept->n_player, from + j * all->columns,
              role->parameter_count);
    for (int k = 0; k < role->parameter_count; k++) {
      kept->player[kept->n_player++] = study->pool_names[pool];
      kept->parameter[kept->n_parameter++] = (char *)role->parameters[k].name;
    }
  }
}

static void record_metric(nf_study *study, const char *estimator, const char *player,
                          const char *decision, nf_errors errors, nf_errors changes) {
  pb_metric *row = errors.count ? NF_APPEND(study->kept, study->result, metrics, metric) : NULL;
  if (!row) return;
  row->estimator = (char *)estimator;
  row->player = (char *)player;
  row->decision = (char *)decision;
  NF_SET_FINITE(row, rmse, sqrt(errors.squares / (double)errors.count));
  NF_SET_FINITE(row, mae, errors.absolute / (double)errors.count);
  if (changes.absolute > 0)
    NF_SET_FINITE(row, mase, row->mae * (double)changes.count / changes.absolute);
}

static nf_errors total_of(const nf_errors *errors, size_t count) {
  nf_errors total = {0};
  for (size_t i = 0; i < count; i++) {
    total = (nf_errors){total.squares + errors[i].squares, total.absolute + errors[i].absolute,
                        total.count + errors[i].count};
  }
  return total;
}

static void record_metrics(nf_study *study, const nf_forecast *forecast, const nf_errors *changes,
                           nf_errors *errors) {
  size_t d = (size_t)study->rules.decision_count;
  size_t players = study->panel.players;
  memset(errors, 0, nf_series_count(&study->game) * d * sizeof *errors);
  nf_forecast_errors(&study->game, forecast, errors);
  for (size_t series = 0; series < nf_series_count(&study->game); series++) {
    const char *name = series < players    ? study->player_names[series]
                       : series == players ? "(all)"
                                           : "(average)";
    for (size_t a = 0; a < d; a++) {
      record_metric(study, forecast->name, name, study->rules.roles[0].decisions[a].name,
                    errors[series * d + a], changes[series * d + a]);
    }
    if (series == players && d > 1) {
      record_metric(study, forecast->name, name, "(all)", total_of(errors + series * d, d),
                    total_of(changes + series * d, d));
    }
  }
}

static void record_forecasts(nf_study *study) {
  const nf_settings *settings = &study->settings;
  size_t cells = nf_series_count(&study->game) * (size_t)study->rules.decision_count;
  nf_errors *changes = NF_NEW(study->kept, nf_errors, 2 * cells);
  nf_error ignored;
  study->kept->failed |= changes && !nf_training_changes(&study->game, changes, &ignored);
  pb_forecasts *table =
      nf_forecast_table(&study->game, &study->last, study->player_names, study->kept);
  study->result->forecasts = table;
  for (size_t i = 0; i < settings->estimator_count + 2 && !study->kept->failed; i++) {
    const nf_forecast *forecast = i < settings->estimator_count
                                      ? &study->answers[settings->estimators[i]].forecast
                                  : i == settings->estimator_count ? &study->last
                                                                   : &study->mean;
    (void)nf_forecast_table_add(&study->game, forecast, study->kept, table);
    record_metrics(study, forecast, changes, changes + cells);
  }
}

bool nf_study_record_regrets(nf_study *study, nf_error *error) {
  nf_estimator lead = nf_lead_estimator(&study->settings);
  const double *theta = nf_study_theta(study, study->answers[lead].beta, &study->arena);
  nf_regret *regrets = NF_NEW(&study->arena, nf_regret, study->panel.players);
  if (!nf_arena_ok(&study->arena, error) ||
      !nf_measure_regret(&study->game, &study->history, theta, &study->crew, regrets, error))
    return false;
  for (size_t player = 0; player < study->panel.players; player++) {
    const nf_regret *own = &regrets[player];
    pb_regret *row = own->rows ? NF_APPEND(study->kept, study->result, regrets, regret) : NULL;
    if (!row) continue;
    row->player = study->player_names[player];
    row->estimator = (char *)nf_estimator_name(lead);
    NF_SET(row, rows, (uint32_t)own->rows);
    NF_SET_FINITE(row, mean_forgone, own->forgone / (double)own->rows);
    NF_SET_FINITE(row, most_forgone, own->most_forgone);
    NF_SET_FINITE(row, mean_distance, own->distance / (double)own->rows);
  }
  return true;
}

void nf_study_record(nf_study *study) {
  record_sample(study);
  for (size_t i = 0; i < study->settings.estimator_count; i++) {
    for (size_t pool = 0; pool < study->panel.pools; pool++)
      record_block(study, study->settings.estimators[i], pool);
  }
  record_forecasts(study);
}

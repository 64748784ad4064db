/* What a user must know before trusting a result, in plain words. */
#include <string.h>

#include "job/study.h"

enum { MOST_NAMED = 6, FEW_CLUSTERS = 12 };

void nf_study_warn(nf_study *study, const char *format, ...) {
  pb_result *result = study->result;
  nf_error line = {0};
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(&line, format, arguments);
  va_end(arguments);
  char **list = nf_arena_grow(study->kept, result->warnings, result->n_warnings, sizeof *list);
  char *text = nf_arena_string(study->kept, line.message);
  if (!list || !text) return;
  result->warnings = list;
  list[result->n_warnings++] = text;
}

static size_t training_clusters(const nf_study *study) {
  size_t count = 0;
  for (size_t round = 0; round < study->game.training_rounds; round++) {
    count = nf_larger(count, (size_t)study->panel.cluster[round] + 1);
  }
  return count;
}

void nf_study_warn_of_input(nf_study *study) {
  const pb_model *model = study->rules.model;
  nf_resampling resampling = study->settings.resampling;
  if (study->reading.encoding_assumed) {
    nf_study_warn(
        study,
        "%s is not UTF-8 and was read as Windows-1252. If names look wrong, set format.encoding.",
        study->panel.name);
  }
  size_t skipped = study->game.without_history;
  if (skipped > 0) {
    nf_study_warn(study,
                  "%zu row%s had no earlier row for lag(): counted as present, but neither fitted "
                  "nor forecast.",
                  skipped, nf_plural(skipped));
  }
  if (resampling.replicates == 0) return;
  size_t clusters = training_clusters(study);
  if (resampling.scheme == NF_SCHEME_GAUSSIAN && nf_wants_correlated(&study->settings)) {
    nf_study_warn(study,
                  "The gaussian scheme draws for each player alone, so the correlations between "
                  "players are only noise. "
                  "The correlated estimators need bootstrap.scheme: round.");
  }
  if (resampling.scheme == NF_SCHEME_GAUSSIAN && model->columns->cluster) {
    nf_study_warn(
        study, "The gaussian scheme draws for each row alone, so columns.cluster has no effect.");
  } else if (resampling.scheme == NF_SCHEME_ROUND && clusters < FEW_CLUSTERS) {
    nf_study_warn(study,
                  "The bootstrap has only %zu %s%s to draw on, so its intervals are unreliable.%s",
                  clusters, model->columns->cluster ? "cluster" : "round", nf_plural(clusters),
                  resampling.weights == NF_RADEMACHER ? " Webb weights help a little." : "");
  }
}

/* "a, b, c and 4 more" */
typedef struct {
  nf_error text;
  size_t count;
} name_list;

static void list_add(name_list *list, const char *name, const char *owner) {
  if (list->count++ >= MOST_NAMED) return;
  nf_error_append(&list->text, "%s%.40s%s%.40s", list->count > 1 ? ", " : "", name,
                  owner ? " of " : "", owner ? owner : "");
}

static const char *list_text(name_list *list) {
  if (list->count > MOST_NAMED)
    nf_error_append(&list->text, " and %zu more", list->count - MOST_NAMED);
  return list->text.message;
}

static void warn_of_estimates(nf_study *study) {
  static const struct {
    nf_status status;
    bool by_parameter;
    const char *before, *after;
  } kinds[] = {
      {NF_TOO_FEW_ROWS, false, "fewer training rows than parameters for ",
       ". Their values mean little, and forecasts hold these players at their previous decisions."},
      {NF_UNIDENTIFIED, true, "the data cannot determine ",
       ". Other values would fit as well, so these get no standard error."},
      {NF_NOT_CONVERGED, false, "the fit did not converge for ", ". Its last values are shown."},
      {NF_EXACT_FIT, false, "the Nash conditions hold exactly for ",
       ", so the bootstrap has no noise to work with."},
  };
  nf_estimator judged = nf_lead_estimator(&study->settings);
  const char *judge = nf_estimator_name(judged == NF_BEST ? study->best : judged);
  for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
    name_list list = {0};
    for (size_t pool = 0; pool < study->panel.pools; pool++) {
      const nf_role *role = nf_role_of_pool(&study->game, pool);
      const char *name = study->pool_names[pool];
      for (int k = 0; k < role->parameter_count; k++) {
        if (nf_study_status(study, judged, pool, k) != kinds[i].status) continue;
        list_add(&list, kinds[i].by_parameter ? role->parameters[k].name : name,
                 kinds[i].by_parameter ? name : NULL);
        if (!kinds[i].by_parameter) break;
      }
    }
    if (list.count > 0)
      nf_study_warn(study, "%s: %s%s%s", judge, kinds[i].before, list_text(&list), kinds[i].after);
  }
}

static void warn_of_forecasts(nf_study *study, nf_status status, const char *meaning) {
  const pb_forecasts *table = study->result->forecasts;
  name_list list = {0};
  size_t most = 0;
  for (size_t s = 0; s < table->n_series; s++) {
    size_t count = 0;
    for (size_t i = 0; i < table->series[s]->n_status; i++)
      count += strcmp(table->series[s]->status[i], nf_status_name(status)) == 0;
    if (count > 0) list_add(&list, table->series[s]->estimator, NULL);
    most = nf_larger(most, count);
  }
  if (list.count == 0) return;
  nf_study_warn(study, "Up to %zu of the %zu forecasts by %s are marked %s: %s.", most,
                table->n_observed, list_text(&list), nf_status_name(status), meaning);
}

static void warn_of_coalitions(nf_study *study) {
  name_list list = {0};
  nf_names named = {0};
  for (size_t i = 0; i < study->result->n_coalitions; i++) {
    const pb_coalition *coalition = study->result->coalitions[i];
    if (coalition->has_scale || nf_names_find(&named, coalition->members[0]) >= 0) continue;
    (void)nf_names_add(&named, &study->arena, coalition->members[0]);
    list_add(&list, coalition->members[0], NULL);
  }
  if (list.count == 0) return;
  nf_study_warn(study,
                "The base utility was kept (base_kept) for %s: the correlated one had no positive "
                "scale, or broke the parameters' limits.",
                list_text(&list));
}

static void warn_of_instruments(nf_study *study) {
  name_list few = {0};
  name_list weak = {0};
  for (size_t pool = 0; study->result->n_first_stages > 0 && pool < study->panel.pools; pool++) {
    const nf_first_stage *stage = &study->first_stages[pool];
    if (nf_has_too_few_rows(&study->regressions[pool]) || stage->strength >= NF_WEAK_INSTRUMENTS)
      continue;
    list_add(stage->too_few ? &few : &weak, study->pool_names[pool], NULL);
  }
  if (few.count > 0) {
    nf_study_warn(study,
                  "iv has too few instruments for %s, so parameters are unidentified. It needs "
                  "columns that move "
                  "the others' decisions but are not in the player's own utility.",
                  list_text(&few));
  }
  if (weak.count > 0) {
    nf_study_warn(study,
                  "iv's instruments are weak for %s (first-stage F below %d): its estimates may be "
                  "biased, and its "
                  "intervals too narrow.",
                  list_text(&weak), (int)NF_WEAK_INSTRUMENTS);
  }
}

void nf_study_warn_of_fit(nf_study *study) {
  warn_of_instruments(study);
  warn_of_coalitions(study);
  warn_of_estimates(study);
  size_t failed = study->result->run->failed_replicates;
  if (failed > 0) {
    nf_study_warn(study,
                  "%zu of the %zu replicates could not be fitted for some player, and are left out "
                  "of its figures.",
                  failed, study->settings.resampling.replicates);
  }
  warn_of_forecasts(
      study, NF_NOT_ISOLATED,
      "the estimated game has many equilibria side by side, and the one shown is arbitrary");
  warn_of_forecasts(
      study, NF_NOT_MAXIMUM,
      "the first-order conditions hold, but some player is not at a maximum of its utility");
  warn_of_forecasts(study, NF_NOT_CONVERGED,
                    "no equilibrium was found, and the nearest point is shown");
}

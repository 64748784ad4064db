#include "model/sharing.h"

#include <math.h>
#include <string.h>

#include "model/scope.h"

static bool is(const char *name, const char *other) {
  return other && strcmp(name, other) == 0;
}

static bool read_by(nf_compiled_model *compiled, const char *name, nf_place place, int *by,
                    nf_error *error) {
  const pb_columns *columns = compiled->model->columns;
  if (!name || is(name, "player") || is(name, columns->pool)) {
    *by = NF_BY_POOL;
  } else if (is(name, "all")) {
    *by = NF_BY_ALL;
  } else if (is(name, columns->player) && columns->n_player_also == 0) {
    *by = columns->pool ? NF_BY_EACH_PLAYER : NF_BY_POOL;
  } else {
    *by = nf_model_want_labels(compiled, name, place, error);
    return *by >= 0;
  }
  return true;
}

static bool read_list(nf_compiled_model *compiled, pb_variable *const *list, size_t count,
                      const char *prefix, bool *known, nf_error *error) {
  for (size_t i = 0; i < count; i++) {
    const pb_variable *given = list[i];
    nf_place place = nf_place_at("%sparameters[%zu]", prefix, i);
    int id = nf_names_find(&compiled->parameters, given->name);
    int by = compiled->by[id];
    if ((given->by || !known[id]) && !read_by(compiled, given->by ? given->by : compiled->model->by,
                                              given->by ? place : nf_place_at("by"), &by, error))
      return false;
    if (known[id] && by != compiled->by[id])
      return nf_source_reject(&compiled->source, place, error, "'%.60s' already has another `by`",
                              given->name);
    if (given->has_start &&
        !(isfinite(given->start) && (!given->has_min || given->start >= given->min) &&
          (!given->has_max || given->start <= given->max))) {
      return nf_source_reject(&compiled->source, place, error,
                              "the start of '%.60s' must be a number within its bounds",
                              given->name);
    }
    if (!known[id] || isnan(compiled->starts[id]))
      compiled->starts[id] = given->has_start ? given->start : NAN;
    compiled->by[id] = by;
    compiled->shared[id] = by == NF_BY_ALL;
    known[id] = true;
  }
  return true;
}

bool nf_read_sharing(nf_compiled_model *compiled, nf_error *error) {
  const pb_model *model = compiled->model;
  bool known[NF_MAX_PARAMETERS] = {0};
  bool ok = read_list(compiled, model->parameters, model->n_parameters, "", known, error);
  for (size_t i = 0; ok && i < model->n_players; i++)
    ok = read_list(compiled, model->players[i]->parameters, model->players[i]->n_parameters,
                   nf_place_at("players[%zu].", i).path, known, error);
  return ok;
}

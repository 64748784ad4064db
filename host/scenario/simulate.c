#include "scenario/simulate.h"

#include <string.h>

#include "kernels/common/philox.h"
#include "message/csv.h"
#include "model/scope.h"
#include "scenario/blank_table.h"
#include "scenario/scenario.h"
#include "sheet/read.h"

typedef struct {
  const nf_simulation_plan *plan;
  nf_scenario scenario;
  nf_table table;
  double *theta;
  double *shock; /* [rows][decisions] */
  nf_simulation simulation;
} simulator;

static bool read_value(nf_pair pair, double *value, nf_error *error) {
  return nf_parse_number(pair.text, value) ||
         nf_reject(error, "'%.60s=%.40s' needs a number", pair.name, pair.text);
}

static bool open_scenario(simulator *s, nf_error *error) {
  const pb_job *job = s->plan->job;
  nf_arena *arena = &s->scenario.arena;
  pb_model *model = nf_message_copy(arena, job->model);
  if (!model || !nf_message_fill_defaults(arena, model)) return nf_out_of_memory(error);
  if (model->events->has_form || nf_is_wide(model)) {
    return nf_reject(error,
                     "simulate writes a row for each player and round; take events and format.wide "
                     "out of the model");
  }
  for (size_t i = 0; i < s->plan->values.count; i++) {
    double *constant = (double *)nf_model_constant(model, s->plan->values.items[i].name);
    if (constant && !read_value(s->plan->values.items[i], constant, error)) return false;
  }
  nashfit_file data = {job->data_name, job->data.data, job->data.len};
  nashfit_file links = {job->network_name, job->network.data, job->network.len};
  nf_reading reading = {
      .decisions_optional = true, .table = &s->table, .network = job->has_network ? &links : NULL};
  nf_panel panel;
  if (!nf_scenario_compile(model, (nf_source){job->model_name, job->model_text}, (nf_purpose){0},
                           &s->scenario, error))
    return false;
  for (size_t a = 0; a < model->n_decisions; a++) {
    if (nf_definition(model, model->decisions[a]->name))
      return nf_reject(error,
                       "simulate cannot write the columns that '%.60s' is computed from; take it "
                       "out of `define`",
                       model->decisions[a]->name);
  }
  return nf_load_panel(&s->scenario.compiled, &data, arena, &panel, &reading, error) &&
         nf_scenario_adopt(&s->scenario, &panel, error) &&
         nf_scenario_bind(&s->scenario, NULL, error);
}

/* The level that a row of the table of parameters is for, or -1. One that all share may stand in
 * any row. */
static int level_named(const simulator *s, size_t id, const char *name) {
  const nf_levels *levels = &s->scenario.game.levels[id];
  int by = s->scenario.compiled.by[id];
  return by == NF_BY_ALL    ? 0
         : by == NF_BY_POOL ? nf_pool_named(&s->scenario.panel, name)
                            : nf_panel_find(levels->names, levels->count, name);
}

/* Empty cells are passed over, and so are rows for levels that are not in the data. */
static bool read_parameter_table(simulator *s, nf_error *error) {
  const nf_names *names = &s->scenario.compiled.parameters;
  nf_table table;
  if (!nf_table_read(s->plan->parameters,
                     (nf_table_wish){.keys = names->items, .key_count = names->count},
                     &s->scenario.arena, &table, error))
    return false;
  size_t owners = nf_owner_column(s->scenario.compiled.model, &table);
  for (size_t id = 0; id < names->count; id++) {
    int column = nf_table_find(&table, names->items[id]);
    const double *values = column < 0 ? NULL
                                      : nf_read_column(&table, column, (nf_number_style){0},
                                                       &s->scenario.arena, error);
    if (column >= 0 && !values) return false;
    for (size_t row = 0; column >= 0 && row < table.rows; row++) {
      const char *owner = nf_table_cell(&table, row, owners);
      int level = level_named(s, id, owner);
      double value = values[row];
      if (level < 0 || isnan(value)) continue;
      double *slot = &s->theta[s->scenario.game.levels[id].first + (size_t)level];
      if (s->scenario.compiled.by[id] == NF_BY_ALL && !isnan(*slot) && *slot != value)
        return nf_table_reject(&table, row, NF_WHOLE_ROW, error,
                               "all share '%.60s', but it has another value here",
                               names->items[id]);
      *slot = value;
    }
  }
  return true;
}

static bool read_parameters(simulator *s, nf_error *error) {
  const nf_compiled_model *compiled = &s->scenario.compiled;
  const nf_game *game = &s->scenario.game;
  for (size_t i = 0; i < game->theta_size; i++) s->theta[i] = NAN;
  if (s->plan->parameters && !read_parameter_table(s, error)) return false;
  for (const nf_pair *pair = s->plan->values.items;
       pair < s->plan->values.items + s->plan->values.count; pair++) {
    int id = nf_names_find(&compiled->parameters, pair->name);
    if (id < 0 && !nf_model_constant(compiled->model, pair->name))
      return nf_reject(error, "--set: '%.60s' is not a parameter or a constant", pair->name);
    for (size_t level = 0; id >= 0 && level < game->levels[id].count; level++) {
      if (!read_value(*pair, &s->theta[game->levels[id].first + level], error)) return false;
    }
  }
  for (size_t row = 0; row < game->panel->rows; row++) {
    const nf_role *role = nf_role_of(game, row);
    for (const int *id = role->parameter_ids; id < role->parameter_ids + role->parameter_count;
         id++) {
      size_t slot = nf_slot_of(game, *id, row);
      if (isnan(s->theta[slot]))
        return nf_reject(
            error, "the parameter '%.60s' has no value for '%.60s'; give --parameters or --set",
            compiled->parameters.items[*id],
            game->levels[*id].names[slot - game->levels[*id].first]);
    }
  }
  for (size_t i = 0; i < game->theta_size; i++) s->theta[i] = isnan(s->theta[i]) ? 0 : s->theta[i];
  return true;
}

static bool add_shared_shock(simulator *s, size_t index, nf_error *error) {
  const nf_panel *panel = &s->scenario.panel;
  nf_arena *arena = &s->scenario.arena;
  size_t d = (size_t)s->scenario.compiled.decision_count;
  nf_pair pair = s->plan->shocks.items[index];
  double size = 0;
  double *draws = NF_MATRIX(arena, panel->rounds, d);
  bool *shares = NF_NEW(arena, bool, panel->players);
  char *list = nf_arena_string(arena, pair.name);
  if (!nf_arena_ok(arena, error) || !read_value(pair, &size, error)) return false;
  for (char *rest = NULL, *name = strtok_r(list, ",", &rest); name;
       name = strtok_r(NULL, ",", &rest)) {
    int player = nf_panel_find(panel->player_names, panel->players, name);
    if (player < 0) return nf_reject(error, "--shock: there is no player '%.60s'", name);
    shares[player] = true;
  }
  nf_draw_run(s->plan->seed, NF_NOISE_STREAM + 1 + index, NF_NORMAL, 0, panel->rounds * d, draws);
  for (size_t round = 0; round < panel->rounds; round++) {
    for (size_t i = panel->round_start[round] * d; i < panel->round_start[round + 1] * d; i++) {
      if (shares[panel->player[i / d]]) s->shock[i] += size * draws[round * d + i % d];
    }
  }
  return true;
}

static bool play(simulator *s, size_t *doubtful, nf_error *error) {
  const nf_panel *panel = &s->scenario.panel;
  nf_arena *arena = &s->scenario.arena;
  size_t cells = panel->rows * (size_t)s->scenario.compiled.decision_count;
  s->theta = NF_NEW(arena, double, s->scenario.game.theta_size);
  s->shock = NF_NEW(arena, double, cells);
  nf_setting setting = nf_scenario_setting(&s->scenario);
  setting.feeds = s->scenario.game.chooses;
  if (!nf_simulation_create(setting, arena, &s->simulation)) return nf_out_of_memory(error);
  if (!read_parameters(s, error)) return false;
  nf_draw_run(s->plan->seed, NF_NOISE_STREAM, NF_NORMAL, 0, cells, s->shock);
  for (size_t i = 0; i < cells; i++) s->shock[i] *= s->plan->noise;
  for (size_t i = 0; i < s->plan->shocks.count; i++) {
    if (!add_shared_shock(s, i, error)) return false;
  }
  s->simulation.batch.polished = true;
  nf_simulation_run(&s->simulation, &(nf_play){0, panel->rounds, s->theta, .shocks = s->shock});
  *doubtful = 0;
  for (size_t round = 0; round < panel->rounds; round++) {
    nf_status status = NF_OK;
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      if (s->simulation.status[row] != NF_OK) status = s->simulation.status[row];
    }
    *doubtful += status == NF_NOT_ISOLATED;
    if (status != NF_OK && status != NF_NOT_ISOLATED) {
      return nf_reject(error,
                       "no equilibrium was found in round '%.60s' with these parameters (%s)",
                       panel->round_names[round], nf_status_name(status));
    }
  }
  return true;
}

/* With a decimal comma only where the model insists on one. */
static void write_number(const simulator *s, double value, char end, nf_text *out) {
  nf_digits digits = nf_format_exact(value);
  char *point = strchr(digits.text, '.');
  if (point && s->scenario.compiled.model->format->decimal == NASHFIT__V1__FORMAT__DECIMAL__comma) {
    *point = ',';
    nf_text_printf(out, "\"%s\"%c", digits.text, end);
  } else {
    nf_csv_number(value, end, out);
  }
}

/* The table's columns, then the decisions that it lacked, with its rows in their own order. */
static bool write_table(simulator *s, nf_text *out, nf_error *error) {
  const nf_panel *panel = &s->scenario.panel;
  const nf_table *table = &s->table;
  size_t d = (size_t)s->scenario.compiled.decision_count;
  size_t *value_of =
      NF_NEW(&s->scenario.arena, size_t, table->columns + d); /* the panel's column + 1 */
  size_t *row_at =
      NF_NEW(&s->scenario.arena, size_t, table->lines[table->rows - 1] + 1); /* row + 1 */
  if (!nf_arena_ok(&s->scenario.arena, error)) return false;
  size_t width = table->columns;
  for (size_t c = 0; c < panel->column_count; c++) {
    if (c < d || (panel->columns[c].position && s->scenario.compiled.column_kinds[c] == NF_NUMBERS))
      value_of[panel->columns[c].position ? panel->columns[c].position - 1 : width++] = c + 1;
  }
  for (size_t row = 0; row < panel->rows; row++) row_at[panel->line[row]] = row + 1;
  for (size_t c = 0; c < width; c++) {
    nf_csv_text(
        c < table->columns ? nf_table_header(table, c) : panel->columns[value_of[c] - 1].name,
        c + 1 < width ? ',' : '\n', out);
  }
  for (size_t i = 0; i < table->rows; i++) {
    size_t row = row_at[table->lines[i]];
    for (size_t c = 0; row && c < width; c++) {
      char end = c + 1 < width ? ',' : '\n';
      size_t column = value_of[c] - 1;
      if (!value_of[c]) {
        nf_csv_text(nf_table_cell(table, i, c), end, out);
      } else {
        write_number(s,
                     column < d ? s->simulation.values[(row - 1) * d + column]
                                : panel->columns[column].values[row - 1],
                     end, out);
      }
    }
  }
  return !out->failure || nf_out_of_memory(error);
}

bool nf_simulate(const nf_simulation_plan *simulation, nf_text *out, size_t *doubtful,
                 nf_error *error) {
  simulator s = {.plan = simulation};
  bool ok = open_scenario(&s, error) && play(&s, doubtful, error) && write_table(&s, out, error);
  nf_arena_free(&s.scenario.arena);
  return ok;
}

#include "scenario/simulate.h"

#include <string.h>

#include "game/scope.h"
#include "kernels/common/philox.h"
#include "message/csv.h"
#include "scenario/blank_table.h"
#include "scenario/scenario.h"
#include "table/cells.h"

typedef struct {
  const nf_simulation *plan;
  nf_scenario scenario;
  nf_table table;
  double *theta; /* [pools][parameters] */
  double *shock; /* [rows][decisions] */
  nf_playout playout;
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
  nf_reading reading = {.decisions_optional = true, .table = &s->table};
  nf_panel panel;
  return nf_scenario_compile(model, (nf_source){job->model_name, job->model_text}, NULL,
                             &s->scenario, error) &&
         nf_load_panel(&s->scenario.rules, &data, arena, &panel, &reading, error) &&
         nf_scenario_adopt(&s->scenario, &panel, error) && nf_scenario_bind(&s->scenario, error);
}

/* Rows for players or pools that are not in the data are passed over. */
static bool read_parameter_table(simulator *s, nf_error *error) {
  const nf_names *names = &s->scenario.rules.parameters;
  nf_table table;
  if (!nf_table_read(s->plan->parameters, NULL, names->items, names->count, &s->scenario.arena,
                     &table, error))
    return false;
  size_t owners = nf_owner_column(s->scenario.rules.model, &table);
  for (size_t id = 0; id < names->count; id++) {
    int column = nf_table_find(&table, names->items[id]);
    char mark = '.';
    if (column >= 0 && !nf_detect_decimal_mark(&table, &column, 1, &mark, error)) return false;
    for (size_t row = 0; column >= 0 && row < table.rows; row++) {
      int pool = nf_pool_named(&s->scenario.panel, nf_table_cell(&table, row, owners));
      if (pool >= 0 && !nf_read_number(&table, row, (size_t)column, mark,
                                       &s->theta[(size_t)pool * names->count + id], error))
        return false;
    }
  }
  return true;
}

static bool read_parameters(simulator *s, nf_error *error) {
  const nf_rules *rules = &s->scenario.rules;
  size_t width = rules->parameters.count;
  size_t cells = s->scenario.panel.pools * width;
  for (size_t i = 0; i < cells; i++) s->theta[i] = NAN;
  if (s->plan->parameters && !read_parameter_table(s, error)) return false;
  for (const nf_pair *pair = s->plan->values.items;
       pair < s->plan->values.items + s->plan->values.count; pair++) {
    int id = nf_names_find(&rules->parameters, pair->name);
    if (id < 0 && !nf_model_constant(rules->model, pair->name)) {
      return nf_reject(error, "--set: '%.60s' is not a parameter or a constant", pair->name);
    }
    for (size_t i = (size_t)id; id >= 0 && i < cells; i += width) {
      if (!read_value(*pair, &s->theta[i], error)) return false;
    }
  }
  for (size_t i = 0; i < cells; i++) {
    if (!isnan(s->theta[i])) continue;
    if (nf_role_parameter(nf_role_of_pool(&s->scenario.game, i / width), (int)(i % width)) >= 0) {
      return nf_reject(error,
                       "the parameter '%.60s' has no value for '%.60s'; give --parameters or --set",
                       rules->parameters.items[i % width], s->scenario.panel.pool_names[i / width]);
    }
    s->theta[i] = 0;
  }
  return true;
}

static bool add_shared_shock(simulator *s, size_t index, nf_error *error) {
  const nf_panel *panel = &s->scenario.panel;
  nf_arena *arena = &s->scenario.arena;
  size_t d = (size_t)s->scenario.rules.decision_count;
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
  size_t cells = panel->rows * (size_t)s->scenario.rules.decision_count;
  s->theta = NF_MATRIX(arena, panel->pools, s->scenario.rules.parameters.count);
  s->shock = NF_NEW(arena, double, cells);
  nf_setting setting = nf_scenario_setting(&s->scenario);
  setting.feeds = s->scenario.game.chooses;
  if (!nf_playout_create(setting, arena, &s->playout)) return nf_out_of_memory(error);
  if (!read_parameters(s, error)) return false;
  nf_draw_run(s->plan->seed, NF_NOISE_STREAM, NF_NORMAL, 0, cells, s->shock);
  for (size_t i = 0; i < cells; i++) s->shock[i] *= s->plan->noise;
  for (size_t i = 0; i < s->plan->shocks.count; i++) {
    if (!add_shared_shock(s, i, error)) return false;
  }
  nf_playout_run(&s->playout, s->theta, s->shock);
  *doubtful = 0;
  for (size_t round = 0; round < panel->rounds; round++) {
    nf_status status = NF_OK;
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      if (s->playout.status[row] != NF_OK) status = s->playout.status[row];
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
  if (point && s->scenario.rules.model->format->decimal == NASHFIT__V1__FORMAT__DECIMAL__comma) {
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
  size_t d = (size_t)s->scenario.rules.decision_count;
  size_t *value_of =
      NF_NEW(&s->scenario.arena, size_t, table->columns + d); /* the panel's column + 1 */
  size_t *row_at =
      NF_NEW(&s->scenario.arena, size_t, table->lines[table->rows - 1] + 1); /* row + 1 */
  if (!nf_arena_ok(&s->scenario.arena, error)) return false;
  size_t width = table->columns;
  for (size_t c = 0; c < panel->column_count; c++)
    value_of[panel->columns[c].position ? panel->columns[c].position - 1 : width++] = c + 1;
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
                     column < d ? s->playout.values[(row - 1) * d + column]
                                : panel->columns[column].values[row - 1],
                     end, out);
      }
    }
  }
  return !out->failure || nf_out_of_memory(error);
}

bool nf_simulate(const nf_simulation *simulation, nf_text *out, size_t *doubtful, nf_error *error) {
  simulator s = {.plan = simulation};
  bool ok = open_scenario(&s, error) && play(&s, doubtful, error) && write_table(&s, out, error);
  nf_arena_free(&s.scenario.arena);
  return ok;
}

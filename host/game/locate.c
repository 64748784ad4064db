#include "game/locate.h"

#include <string.h>

#include "base/decode.h"
#include "formula/advice.h"
#include "game/naming.h"
#include "sheet/cells.h"
#include "sheet/otree.h"

typedef struct {
  const nf_compiled_model *compiled;
  const nf_table *table;
  nf_leniency leniency;
  nf_error *error;
} finder;

static void suggest(const finder *f, const char *name, bool in_formula) {
  nf_nearest nearest = {.wanted = name};
  const pb_model *model = f->compiled->model;
  if (in_formula && nf_advise_on_name(name, f->error)) return;
  for (size_t c = 0; nf_table_any_header(f->table, c); c++)
    nf_nearest_offer(&nearest, nf_table_any_header(f->table, c));
  for (size_t i = 0; in_formula && i < f->compiled->parameters.count; i++) {
    nf_nearest_offer(&nearest, f->compiled->parameters.items[i]);
  }
  for (size_t i = 0; in_formula && i < model->n_constants; i++) {
    nf_nearest_offer(&nearest, model->constants[i]->key);
  }
  for (size_t i = 0; in_formula && i < model->n_define; i++) {
    if (model->define[i]->key) nf_nearest_offer(&nearest, model->define[i]->key);
  }
  if (nf_nearest_suggest(&nearest, f->error)) return;
  for (size_t c = 0; nf_table_any_header(f->table, c) && c < 20; c++) {
    nf_error_append(f->error, "%s %.30s", c ? "," : "; its columns are",
                    nf_table_any_header(f->table, c));
  }
}

/* A NULL name gives NF_NO_COLUMN. */
static bool find(const finder *f, const char *name, nf_place place, int *column) {
  *column = name ? nf_table_find(f->table, name) : NF_NO_COLUMN;
  if (!name || *column >= 0) return true;
  if (*column == NF_REPEATED_COLUMN) {
    return nf_table_reject(f->table, NF_HEADER_ROW, NF_WHOLE_ROW, f->error,
                           "more than one column is named '%.60s'", name);
  }
  if (!nf_check_header(f->table, f->error)) {
    nf_error_append(f->error, ", such as '%.60s'", name);
    return false;
  }
  bool in_formula = place.offset >= 0;
  nf_source_error(&f->compiled->source, place, f->error,
                  in_formula ? "unknown name '%.60s': not a parameter, a constant or a column of %s"
                             : "there is no column '%.60s' in %s",
                  name, f->table->name);
  suggest(f, name, in_formula);
  if (f->table->has_invalid_text)
    nf_error_append(f->error, " (some of it is not %s text; " NF_NAME_THE_ENCODING ")",
                    f->table->encoding);
  return false;
}

static bool find_role(const finder *f, const char *name, const char *key, int *column) {
  bool pending = f->leniency.before_recipes && nf_definition(f->compiled->model, name);
  return find(f, pending ? NULL : name, nf_place_at("columns.%s", key), column);
}

/* Sets `*count` to 0 if one of them is still to be computed. */
static bool find_list(const finder *f, const char *const *names, size_t *count, const char *key,
                      int *columns) {
  bool whole = true;
  for (size_t i = 0; i < *count; i++) {
    if (!find_role(f, names[i],
                   *count > 1 || *key == 'r' ? nf_place_at("%s[%zu]", key, i).path : key,
                   &columns[i]))
      return false;
    whole &= columns[i] >= 0;
  }
  *count *= whole;
  return true;
}

static bool is_round_key(const nf_layout *layout, int column) {
  bool found = false;
  for (size_t i = 0; i < layout->round_count; i++) found |= layout->round[i] == column;
  return found;
}

/* Whether some round, by the keys so far, has two values in the column. */
static bool splits_rounds(const finder *f, const nf_layout *layout, int column) {
  nf_arena scratch = {0};
  nf_numbering coarse = {0};
  nf_numbering fine = {0};
  uint64_t *keys = NF_NEW(&scratch, uint64_t, f->table->rows);
  for (size_t i = 0; keys && i <= layout->round_count; i++) {
    if (i == layout->round_count) (void)nf_number_keys(keys, f->table->rows, &scratch, &coarse);
    for (size_t row = 0; row < f->table->rows; row++) {
      const char *cell = nf_table_cell(
          f->table, row, (size_t)(i < layout->round_count ? layout->round[i] : column));
      keys[row] = nf_hash(keys[row] ^ NF_HASH_START, cell, strlen(cell) + 1);
    }
  }
  if (keys) (void)nf_number_keys(keys, f->table->rows, &scratch, &fine);
  f->compiled->arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
  return fine.count > coarse.count;
}

/* Its rounds are always told apart by their number, and by default each group plays its own game.
 */
static void complete_otree(const finder *f, nf_layout *layout) {
  static const char *const keys[] = {NF_OTREE_SESSION, "app", NF_OTREE_GROUP};
  const pb_columns *given = f->compiled->model->columns;
  int number = nf_table_find(f->table, NF_OTREE_ROUND);
  if (layout->round_count < given->n_round) return; /* some key is still to be computed */
  if (!is_round_key(layout, number) && layout->round_count < NF_MAX_ROUND_COLUMNS)
    layout->round[layout->round_count++] = number;
  for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
    int column = nf_table_find(f->table, keys[i]);
    if (column < 0 || !splits_rounds(f, layout, column)) continue;
    if (given->n_round == 0) layout->round[layout->round_count++] = column;
    if (given->n_round > 0)
      nf_note(f->table->notes,
              "%s: those with different values of %s play each other in one round. If they do not, "
              "add it to columns.round.",
              f->table->name, keys[i]);
  }
  if (given->n_round == 0 && layout->round_count > 1 && !given->time) layout->time = number;
}

static bool find_roles(const finder *f, nf_layout *layout) {
  const pb_columns *columns = f->compiled->model->columns;
  const char *players[NF_MAX_ROUND_COLUMNS] = {nf_player_column(f->compiled->model)};
  const char *clusters[NF_CLUSTER_WAYS] = {
      columns->cluster, columns->n_cluster_also ? columns->cluster_also[0] : NULL};
  for (size_t i = 0; i < columns->n_player_also; i++) players[1 + i] = columns->player_also[i];
  if (f->table->of_otree && !columns->player) players[0] = NF_OTREE_PLAYER;
  size_t rounds = layout->round_count = layout->is_log ? 0 : columns->n_round;
  size_t names = layout->player_count = players[0] ? 1 + columns->n_player_also : 0;
  if (f->leniency.decisions_optional) clusters[0] = clusters[1] = NULL;
  bool ok = find_list(f, (const char *const *)columns->round, &layout->round_count, "round",
                      layout->round) &&
            find_list(f, players, &layout->player_count, "player", layout->player) &&
            find_role(f, columns->time, "time", &layout->time) &&
            find_role(f, columns->pool, "pool", &layout->pool) &&
            find_role(f, columns->fixed, "fixed", &layout->fixed) &&
            find_role(f, clusters[0], "cluster", &layout->cluster[0]) &&
            find_role(f, clusters[1], "cluster[1]", &layout->cluster[1]);
  if (ok && f->table->of_otree) complete_otree(f, layout);
  if (rounds == 0 && layout->time >= 0 && layout->round_count == 0)
    layout->round[layout->round_count++] = layout->time;
  if (f->leniency.before_recipes) layout->cluster[0] = layout->cluster[1] = NF_NO_COLUMN;
  /* Until the rounds and the players are known, each row stands alone. */
  if (layout->player_count < names || (layout->round_count == 0 && (rounds > 0 || columns->time))) {
    layout->round_count = layout->player_count = 0;
    layout->pool = layout->time = NF_NO_COLUMN;
  }
  return ok;
}

static char mark_of(const pb_format *format) {
  return (char)(!format || !format->has_decimal                          ? 0
                : format->decimal == NASHFIT__V1__FORMAT__DECIMAL__comma ? ','
                                                                         : '.');
}

static nf_date_order order_of(const pb_format *format) {
  static const nf_date_order orders[] = {[NASHFIT__V1__FORMAT__DATES__day_first] = NF_DAY_FIRST,
                                         [NASHFIT__V1__FORMAT__DATES__month_first] = NF_MONTH_FIRST,
                                         [NASHFIT__V1__FORMAT__DATES__year_first] = NF_YEAR_FIRST};
  return format && format->has_dates ? orders[format->dates] : NF_ORDER_UNKNOWN;
}

static void note_if_hidden(const nf_compiled_model *compiled, const nf_table *table,
                           const char *kind, const char *name) {
  for (size_t c = 0;
       name && nf_names_find(&compiled->columns, name) < 0 && nf_table_any_header(table, c); c++) {
    bool computed = c < table->columns && c + table->computed >= table->columns;
    if (!computed && strcmp(nf_table_any_header(table, c), name) == 0)
      nf_note(table->notes,
              "The %s '%.60s' hides the column of that name in %s. In a formula, `%.60s` in "
              "backticks is the column.",
              kind, name, table->name, name);
  }
}

void nf_note_hidden_columns(const nf_compiled_model *compiled, const nf_table *table) {
  const pb_model *model = compiled->model;
  for (size_t i = 0; i < model->n_constants; i++)
    note_if_hidden(compiled, table, "constant", model->constants[i]->key);
  for (size_t i = 0; i < compiled->parameters.count; i++)
    note_if_hidden(compiled, table, "parameter", compiled->parameters.items[i]);
  for (size_t i = 0; i < model->n_define; i++)
    note_if_hidden(compiled, table, "definition", model->define[i]->key);
}

bool nf_locate_columns(const nf_compiled_model *compiled, const nf_table *table,
                       nf_leniency leniency, int *values, nf_layout *layout, nf_error *error) {
  const Nashfit__V1__Format *format = compiled->model->format;
  finder f = {compiled, table, leniency, error};
  *layout = (nf_layout){.values = values,
                        .kinds = compiled->column_kinds,
                        .value_count = compiled->columns.count,
                        .decision_count = (size_t)compiled->decision_count,
                        .is_log = compiled->model->events->has_form};
  layout->style = (nf_time_style){order_of(format),
                                  order_of(leniency.earlier),
                                  {mark_of(format), mark_of(leniency.earlier), 1}};
  layout->order = !format->has_order                                  ? NF_LIKELY_ORDER
                  : format->order == NASHFIT__V1__FORMAT__ORDER__file ? NF_FILE_ORDER
                                                                      : NF_ORDER_OF_NAMES;
  layout->has_lags = compiled->lag_count > 0;
  bool ok = find_roles(&f, layout);
  for (size_t i = 0; ok && i < compiled->columns.count; i++) {
    const char *name = compiled->columns.items[i];
    bool computed = nf_recipe_for(compiled, name, NF_FOR_COLUMN);
    values[i] = computed ? NF_NO_COLUMN : nf_table_find(table, name);
    bool optional =
        leniency.decisions_optional && (i < layout->decision_count || !compiled->column_needed[i]);
    if (!computed && !(optional && values[i] == NF_NO_COLUMN))
      ok = find(&f, name, compiled->column_places[i], &values[i]);
    for (size_t c = table->columns - table->computed; !computed && c < table->columns; c++) {
      const char *header = nf_table_header(table, c);
      if (strncmp(header, name, strlen(name)) == 0 &&
          strcmp(header + strlen(name), NF_CODES_SUFFIX) == 0)
        values[i] = (int)c;
    }
  }
  return ok;
}

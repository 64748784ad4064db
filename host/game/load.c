#include "game/load.h"

#include <string.h>

typedef struct {
  const nf_rules *rules;
  const nf_table *table;
  nf_error *error;
} finder;

static void suggest(const finder *f, const char *name, bool in_formula) {
  nf_nearest nearest = {.wanted = name};
  const pb_model *model = f->rules->model;
  for (size_t c = 0; c < f->table->columns; c++)
    nf_nearest_offer(&nearest, nf_table_header(f->table, c));
  for (size_t i = 0; in_formula && i < f->rules->parameters.count; i++) {
    nf_nearest_offer(&nearest, f->rules->parameters.items[i]);
  }
  for (size_t i = 0; in_formula && i < model->n_constants; i++) {
    nf_nearest_offer(&nearest, model->constants[i]->key);
  }
  if (nf_nearest_suggest(&nearest, f->error)) return;
  for (size_t c = 0; c < f->table->columns && c < 20; c++) {
    nf_error_append(f->error, "%s %.30s", c ? "," : "; its columns are",
                    nf_table_header(f->table, c));
  }
}

/* A NULL name gives NF_NO_COLUMN. */
static bool find(const finder *f, const char *name, nf_place place, int *column) {
  *column = name ? nf_table_find(f->table, name) : NF_NO_COLUMN;
  if (!name || *column >= 0) return true;
  if (*column == NF_REPEATED_COLUMN) {
    return nf_reject(f->error, "%s, line %zu: more than one column is named '%.60s'",
                     f->table->name, f->table->header_line, name);
  }
  bool in_formula = place.offset >= 0;
  nf_source_error(&f->rules->source, place, f->error,
                  in_formula ? "unknown name '%.60s': not a parameter, a constant or a column of %s"
                             : "there is no column '%.60s' in %s",
                  name, f->table->name);
  suggest(f, name, in_formula);
  return false;
}

static bool find_layout(const finder *f, int *values, nf_layout *layout) {
  const nf_rules *rules = f->rules;
  const pb_columns *columns = rules->model->columns;
  const Nashfit__V1__Format *format = rules->model->format;
  *layout = (nf_layout){
      .round_count = columns->n_round, .values = values, .value_count = rules->columns.count};
  if (format->has_decimal) {
    layout->decimal_mark = format->decimal == NASHFIT__V1__FORMAT__DECIMAL__comma ? ',' : '.';
  }
  if (format->has_dates) {
    layout->date_order =
        format->dates == NASHFIT__V1__FORMAT__DATES__day_first ? NF_DAY_FIRST : NF_MONTH_FIRST;
  }
  bool ok = true;
  for (size_t i = 0; ok && i < columns->n_round; i++) {
    ok = find(f, columns->round[i], nf_place_at("columns.round[%zu]", i), &layout->round[i]);
  }
  ok = ok && find(f, columns->player, nf_place_at("columns.player"), &layout->player) &&
       find(f, columns->time, nf_place_at("columns.time"), &layout->time) &&
       find(f, columns->pool, nf_place_at("columns.pool"), &layout->pool) &&
       find(f, columns->fixed, nf_place_at("columns.fixed"), &layout->fixed) &&
       find(f, columns->cluster, nf_place_at("columns.cluster"), &layout->cluster);
  for (size_t i = 0; ok && i < rules->columns.count; i++) {
    ok = find(f, rules->columns.items[i], rules->column_places[i], &values[i]);
  }
  return ok;
}

bool nf_load_panel(const nf_rules *rules, const nashfit_file *data, nf_arena *arena,
                   nf_panel *panel, nf_dialect *dialect, nf_error *error) {
  const pb_model *model = rules->model;
  if (model->columns->n_round > NF_MAX_ROUND_COLUMNS) {
    return nf_source_reject(&rules->source, nf_place_at("columns.round"), error,
                            "more than the limit of %d columns", NF_MAX_ROUND_COLUMNS);
  }
  const char *keys[] = {model->columns->player, model->columns->round[0], rules->columns.items[0]};
  nf_arena scratch = {0};
  nf_table table;
  nf_layout layout;
  finder f = {rules, &table, error};
  int *values = NF_NEW(&scratch, int, rules->columns.count);
  bool ok = nf_arena_ok(&scratch, error) &&
            nf_table_read(data, model->format->encoding, keys, 3, &scratch, &table, error) &&
            find_layout(&f, values, &layout) &&
            nf_panel_build(&table, &layout, arena, panel, error);
  if (ok) {
    *dialect = (nf_dialect){table.encoding, table.encoding_assumed, table.delimiter,
                            table.header_line, table.columns};
  }
  nf_arena_free(&scratch);
  return ok;
}

#include "game/naming.h"

#include <string.h>

#include <math.h>
#include "message/message.h"
#include "model/compile.h"
#include "sheet/extend.h"
#include "sheet/spelling.h"

/* A column that the model reads. */
typedef struct {
  const char *name;
  int at, index;     /* in the table, and among the formulas' columns or -1 */
  bool is_role;      /* one of the model's `columns` */
  bool wants_codes;  /* its formulas treat it as a number */
  bool wants_labels; /* its values name something */
  pb_value_labels *set;
} use;

static bool is_counted(const pb_columns *columns, const char *name) {
  return (columns->time && strcmp(name, columns->time) == 0) ||
         (columns->fixed && strcmp(name, columns->fixed) == 0);
}

/* The formulas' columns first, so that their indices hold here too. */
static use *list_uses(const nf_compiled_model *compiled, const nf_table *table, nf_arena *arena,
                      size_t *count) {
  const char *roles[NF_MOST_ROLE_COLUMNS];
  size_t role_count = nf_role_columns(compiled->model->columns, roles);
  use *uses = NF_NEW(arena, use, compiled->columns.count + role_count);
  nf_names names = {0};
  for (size_t i = 0; i < compiled->columns.count + role_count && !arena->failed; i++) {
    bool is_role = i >= compiled->columns.count;
    const char *name = is_role ? roles[i - compiled->columns.count] : compiled->columns.items[i];
    int place = nf_names_add(&names, arena, name);
    int index = nf_names_find(&compiled->columns, name);
    if (place < 0) break;
    uses[place] = (use){
        name,
        is_counted(compiled->model->columns, name) ? NF_NO_COLUMN : nf_table_find(table, name),
        index,
        is_role,
        nf_wants_codes(compiled, index),
        is_role || compiled->column_kinds[index] == NF_LABELS,
        NULL};
  }
  *count = arena->failed ? 0 : names.count;
  return uses;
}

void nf_settle_spellings(const nf_compiled_model *compiled, nf_table *table) {
  nf_arena scratch = {0};
  size_t count = 0;
  const use *uses = list_uses(compiled, table, &scratch, &count);
  compiled->arena->failed |= scratch.failed;
  for (size_t i = 0; i < count; i++) {
    if (uses[i].wants_labels) nf_settle_names(table, uses[i].at);
  }
  nf_arena_free(&scratch);
}

/* For a fit that kept no labels of the column: whether its players or levels are this one's codes.
 */
static bool fit_names_by_code(const nf_compiled_model *compiled, const pb_result *stored,
                              const use *u, nf_arena *scratch) {
  const pb_columns *columns = compiled->model->columns;
  bool is_player = columns->player && strcmp(columns->player, u->name) == 0;
  bool is_pool = columns->pool && strcmp(columns->pool, u->name) == 0;
  nf_names names = {0};
  for (size_t i = 0; (is_player || is_pool) && i < stored->sample->n_players; i++)
    (void)nf_names_add(
        &names, scratch,
        is_player ? stored->sample->players[i]->name : stored->sample->players[i]->pool);
  for (size_t i = 0; u->index >= 0 && i < stored->n_estimates; i++) {
    int id = nf_names_find(&compiled->parameters, stored->estimates[i]->parameter);
    if (id >= 0 && compiled->by[id] == u->index)
      (void)nf_names_add(&names, scratch, stored->estimates[i]->player);
  }
  return names.count ? nf_is_known_by_code(u->set, &names) : u->wants_codes || !u->wants_labels;
}

static bool adopt_set(nf_table *table, const pb_value_labels *known, nf_naming *naming, use *u,
                      nf_error *error) {
  u->set = NF_CLONE(naming->arena, pb_value_labels, known, 1);
  return nf_arena_ok(naming->arena, error) &&
         nf_match_value_labels(table, u->at, u->set, naming->table_arena, naming->arena, error);
}

static bool find_set(const nf_compiled_model *compiled, nf_table *table, nf_naming *naming, use *u,
                     nf_arena *scratch, nf_error *error) {
  const pb_result *stored = naming->stored;
  const pb_value_labels *known =
      stored ? nf_labels_of_column((nf_label_sets){stored->value_labels, stored->n_value_labels},
                                   u->name)
             : NULL;
  if (u->at >= 0 && known) return adopt_set(table, known, naming, u, error);
  if (!nf_has_labels(table, u->at)) return true;
  u->set = nf_list_value_labels(table, u->at, naming->arena);
  if (!u->set) return nf_out_of_memory(error);
  u->set->by_code |=
      stored ? fit_names_by_code(compiled, stored, u, scratch) : u->wants_codes || !u->wants_labels;
  return nf_arena_ok(scratch, error);
}

/* A column that is only compared with a labelled one names its values as that does. */
static bool follow_partners(const nf_compiled_model *compiled, nf_table *table, nf_naming *naming,
                            use *uses, nf_error *error) {
  bool ok = true;
  for (size_t i = 0; ok && i < compiled->columns.count; i++) {
    use *u = &uses[i];
    const use *partner =
        compiled->column_partner[i] < 0 ? NULL : &uses[compiled->column_partner[i]];
    if (!partner || !partner->set || u->at < 0 || u->wants_labels || u->wants_codes) continue;
    ok = adopt_set(table, partner->set, naming, u, error);
  }
  return ok;
}

static void add_set(nf_label_sets *sets, const use *u, bool by_code, nf_arena *arena) {
  pb_value_labels *copy = NF_CLONE(arena, pb_value_labels, u->set, 1);
  sets->items = nf_arena_grow(arena, sets->items, sets->count, sizeof(pb_value_labels *));
  if (arena->failed) return;
  copy->column = nf_arena_string(arena, u->name);
  NF_SET(copy, by_code, by_code);
  sets->items[sets->count++] = copy;
}

/* Players keep the fit's names where a what-if asks for their codes, which get a column of their
 * own. */
static bool apply_sets(nf_table *table, const use *uses, size_t count, nf_arena *arena,
                       nf_arena *scratch, nf_error *error) {
  nf_text *codes = NF_NEW(scratch, nf_text, count);
  if (!nf_arena_ok(scratch, error)) return false;
  for (size_t i = 0; i < count; i++) {
    const use *u = &uses[i];
    if (!u->set || u->set->by_code || (u->wants_codes && !u->is_role)) continue;
    for (size_t row = 0; u->wants_codes && row < table->rows; row++) {
      const char *cell = nf_table_cell(table, row, (size_t)u->at);
      nf_text_bytes(&codes[i], cell, strlen(cell) + 1);
    }
    nf_use_labels(table, u->at);
  }
  table->labels = NULL;
  bool ok = true;
  for (size_t i = 0; i < count; i++) {
    if (ok && (codes[i].size || codes[i].failure)) {
      const char *name = nf_arena_printf(scratch, "%s" NF_CODES_SUFFIX, uses[i].name);
      ok = nf_arena_ok(scratch, error) && nf_table_extend(table, name, &codes[i], arena, error);
    }
    nf_text_free(&codes[i]);
  }
  return ok;
}

static bool tell_model(nf_compiled_model *compiled, const use *uses, size_t count,
                       nf_naming *naming, nf_error *error) {
  nf_purpose purpose = compiled->purpose;
  bool some_by_code = false;
  if (purpose.value_labels.count > 0) return true; /* a what-if's second table */
  for (size_t i = 0; i < count; i++) {
    if (!uses[i].set) continue;
    bool by_code = uses[i].set->by_code || uses[i].wants_codes;
    add_set(&purpose.value_labels, &uses[i], by_code, naming->arena);
    some_by_code |= by_code;
  }
  compiled->purpose = purpose;
  return nf_arena_ok(naming->arena, error) &&
         (!some_by_code || compiled->texts.count == 0 ||
          nf_model_compile(compiled->model, compiled->source, purpose, compiled->arena, compiled,
                           error));
}

bool nf_name_values(nf_compiled_model *compiled, nf_table *table, nf_naming *naming,
                    nf_error *error) {
  nf_arena scratch = {0};
  size_t count = 0;
  use *uses = list_uses(compiled, table, &scratch, &count);
  bool ok = nf_arena_ok(&scratch, error);
  for (size_t i = 0; ok && i < count; i++)
    ok = find_set(compiled, table, naming, &uses[i], &scratch, error);
  ok = ok && follow_partners(compiled, table, naming, uses, error);
  for (size_t i = 0; ok && i < count; i++) {
    if (uses[i].set) add_set(&naming->sets, &uses[i], uses[i].set->by_code, naming->arena);
  }
  ok = ok && nf_arena_ok(naming->arena, error) &&
       (!naming->stored ||
        nf_list_aliases(compiled, table, naming->sets, naming->arena, naming->aliases) ||
        nf_out_of_memory(error)) &&
       apply_sets(table, uses, count, naming->table_arena, &scratch, error) &&
       tell_model(compiled, uses, count, naming, error);
  nf_arena_free(&scratch);
  return ok;
}

bool nf_rename_values(const nf_compiled_model *compiled, int column, double *values, size_t count,
                      nf_error *error) {
  const pb_value_labels *set =
      nf_labels_of_column(compiled->purpose.value_labels, compiled->columns.items[column]);
  if (!set) return true;
  nf_arena scratch = {0};
  nf_numbering found;
  bool ok = nf_number_values(values, count, &scratch, &found);
  double *renamed = NF_NEW(&scratch, double, ok ? found.count : 0);
  ok = nf_arena_ok(&scratch, error);
  for (size_t v = 0; ok && v < found.count; v++) {
    double value = renamed[v] = values[found.first[v]];
    size_t matches = 0;
    /* Codes among codes are right already, and so are labels among labels. */
    for (size_t i = 0; nf_is_text_code(value) == set->by_code && i < set->n_codes; i++) {
      double code = nf_label_code(set->codes[i]);
      double label = nf_label_code(set->labels[i]);
      if (value != (set->by_code ? label : code) || !nf_is_text_code(label)) continue;
      renamed[v] = set->by_code ? code : label;
      if (++matches > 1)
        ok = nf_reject(error,
                       "several codes of '%.60s' are labelled '%.60s'; give the code, such as %s",
                       set->column, set->labels[i], set->codes[i]);
    }
    if (ok && isfinite(value) && nf_is_text_code(renamed[v]) &&
        compiled->column_kinds[column] == NF_NUMBERS)
      ok = nf_reject(error,
                     "'%.60s' is read as numbers, and none of them has the label that it is set to",
                     set->column);
  }
  for (size_t row = 0; ok && row < count; row++) values[row] = renamed[found.of[row]];
  nf_arena_free(&scratch);
  return ok;
}

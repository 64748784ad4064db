#include "scenario/changes.h"

#include <math.h>
#include <string.h>

#include "base/number.h"
#include "scenario/derive.h"
#include "scenario/equations.h"

enum { BASELINE = 1, CHANGES, LEVERS };

static nf_change read_change(const nf_pair *pair, nf_arena *arena) {
  size_t length = strlen(pair->name);
  char mark = pair->name[length ? length - 1 : 0];
  bool marked = mark == '*' || mark == '+';
  length -= marked;
  while (length > 0 && pair->name[length - 1] == ' ') length--;
  nf_change change = {nf_arena_copy(arena, pair->name, length), (char)(marked ? mark : '='), NAN,
                      NULL};
  if (!nf_parse_number(pair->text, &change.number)) change.formula = pair->text;
  return change;
}

static bool list_columns(nf_what_if *w, nf_error *error) {
  nf_scenario plain = {0};
  bool ok = nf_scenario_compile(w->model, NF_STORED_MODEL, (nf_purpose){0}, &plain, error);
  for (size_t c = 0; ok && c < plain.compiled.columns.count; c++)
    (void)nf_names_add(&w->columns, &w->base.arena, plain.compiled.columns.items[c]);
  nf_arena_free(&plain.arena);
  return ok;
}

bool nf_read_changes(nf_what_if *w, nf_error *error) {
  nf_arena *arena = &w->base.arena;
  const nf_question *question = &w->question;
  size_t count = question->baseline.count + question->changes.count;
  nf_pair *formulas = NF_NEW(arena, nf_pair, count);
  nf_pair *numbered = NF_NEW(arena, nf_pair, count);
  nf_replacement *replacements = NF_NEW(arena, nf_replacement, count);
  nf_purpose *purpose = &w->purpose;
  w->changes = NF_NEW(arena, nf_change, count);
  *purpose = (nf_purpose){true,
                          question->objective,
                          {formulas, 0},
                          question->grouping,
                          question->summarises,
                          question->summarises || question->objective,
                          .replacements = replacements,
                          .numbered = {numbered, 0}};
  const pb_result *fit = question->result;
  if (fit) purpose->fit_labels = (nf_label_sets){fit->value_labels, fit->n_value_labels};
  if (!list_columns(w, error)) return false;
  for (size_t i = 0; i < count && !arena->failed; i++) {
    bool is_baseline = i < question->baseline.count;
    const nf_pair *pair = is_baseline ? &question->baseline.items[i]
                                      : &question->changes.items[i - question->baseline.count];
    nf_change change = w->changes[i] = read_change(pair, arena);
    if (!change.name || !pair->text) break;
    if (nf_is_replacement(w, change.name)) {
      replacements[purpose->replacement_count++] = (nf_replacement){
          change.name, pair->text, change.operation, is_baseline ? BASELINE : CHANGES};
    } else if (change.formula) {
      formulas[purpose->changes.count++] = (nf_pair){change.name, pair->text};
    }
    if (!strpbrk(pair->text, "\"'") && strpbrk(pair->text, "0123456789"))
      numbered[purpose->numbered.count++] = (nf_pair){change.name, pair->text};
  }
  return nf_arena_ok(arena, error) && nf_choose_equations(w, error);
}

static bool differ(const nf_scenario *a, const nf_scenario *b, int column) {
  return memcmp(a->game.columns[column], b->game.columns[column], a->panel.rows * sizeof(double)) !=
         0;
}

/* Numbers the levels of all scenarios together, so that one θ serves them. */
static bool unite_levels(nf_what_if *w, nf_error *error) {
  const nf_compiled_model *compiled = &w->base.compiled;
  nf_scenario *all[] = {&w->base, &w->changed, w->between};
  size_t count = w->before == w->between ? 3 : 2;
  nf_arena *arena = &w->base.arena;
  size_t rows = w->panel.rows;
  nf_levels *levels[3];
  for (size_t s = 0; s < count; s++)
    levels[s] = NF_CLONE(arena, nf_levels, w->base.game.levels, compiled->parameters.count);
  size_t size = 0;
  for (size_t id = 0; id < compiled->parameters.count && !arena->failed; id++) {
    int by = compiled->by[id];
    double *joined =
        by >= 0 && (differ(&w->base, &w->changed, by) || differ(&w->base, w->before, by))
            ? NF_MATRIX(arena, count, rows)
            : NULL;
    for (size_t s = 0; joined && s < count; s++)
      memcpy(joined + s * rows, all[s]->game.columns[by], rows * sizeof(double));
    if (joined && !nf_levels_of(joined, count * rows, &w->panel.texts, arena, &levels[0][id]))
      break;
    levels[0][id].first = size;
    size += levels[0][id].count;
    for (size_t s = 1; s < count; s++) {
      levels[s][id] = levels[0][id];
      if (joined) levels[s][id].of += s * rows;
    }
    if (joined)
      nf_text_printf(
          &w->notes, "%s goes by %s, so a row that changes its %s takes the new level's value.\n",
          compiled->parameters.items[id], compiled->columns.items[by], compiled->columns.items[by]);
  }
  for (size_t s = 0; s < count; s++) {
    all[s]->game.levels = levels[s];
    all[s]->game.theta_size = size + 1;
  }
  return nf_arena_ok(arena, error);
}

/* Of a column that rows are grouped by. One that a parameter goes by is judged against the fit. */
static void warn_of_new_group(nf_what_if *w, int column) {
  size_t rows = w->panel.rows;
  nf_arena scratch = {0};
  nf_levels levels;
  double *joined = NF_MATRIX(&scratch, 2, rows);
  bool *known = NF_NEW(&scratch, bool, 2 * rows);
  for (size_t i = 0; joined && i < 2; i++)
    memcpy(joined + i * rows, (i ? &w->changed : &w->base)->game.columns[column],
           rows * sizeof(double));
  bool ok = !scratch.failed && nf_levels_of(joined, 2 * rows, &w->panel.texts, &scratch, &levels);
  size_t row = 0;
  while (ok && row < 2 * rows && (row < rows || known[levels.of[row]]))
    known[levels.of[row++]] = true;
  if (ok && row < 2 * rows)
    nf_text_printf(
        &w->notes, "warning: the change makes a new %s, '%.60s', which no row of %s has.\n",
        w->base.compiled.columns.items[column], levels.names[levels.of[row]], w->panel.name);
  w->base.arena.failed |= !ok;
  nf_arena_free(&scratch);
}

static void warn_of_changes(nf_what_if *w, const bool *moved) {
  const nf_question *question = &w->question;
  for (size_t i = 0; i < question->baseline.count + question->changes.count; i++) {
    const char *player = w->model->columns->player;
    if (player && strcmp(player, w->changes[i].name) == 0)
      nf_text_printf(
          &w->notes,
          "warning: %.60s names the players, who keep their names and their own parameters.\n",
          player);
    if (moved[i]) continue;
    nf_text_printf(&w->notes, "warning: the change to %.60s alters no row.\n", w->changes[i].name);
    w->idle = true;
  }
  for (int g = 0; g < w->base.compiled.grouping_count; g++) {
    if (differ(&w->base, &w->changed, w->base.compiled.groupings[g]))
      warn_of_new_group(w, w->base.compiled.groupings[g]);
  }
}

bool nf_make_changes(nf_what_if *w, nf_error *error) {
  const nf_question *question = &w->question;
  size_t first = question->baseline.count;
  bool *moved = NF_NEW(&w->base.arena, bool, first + question->changes.count);
  nf_step baseline = {w->changes, first, BASELINE, 0, w->panel.network, &w->base.game, moved};
  nf_step step = {w->changes + first, question->changes.count, CHANGES,      0,
                  w->network,         &w->base.game,           moved + first};
  for (size_t i = 0; i < first; i++)
    step.first_recipe += w->changes[i].formula && !nf_is_replacement(w, w->changes[i].name);
  w->before = first ? w->between : &w->base;
  const nf_scenario *from = question->after ? &w->between[1 + (first > 0)] : w->before;
  bool ok =
      nf_arena_ok(&w->base.arena, error) &&
      (!first || nf_derive_scenario(w, &w->base, baseline, w->between, error)) &&
      (!question->after ||
       (nf_scenario_of_other_table(w, &w->between[1], error) &&
        (!first || nf_derive_scenario(w, &w->between[1], baseline, &w->between[2], error)))) &&
      nf_derive_scenario(w, from, step, &w->changed, error);
  if (ok) warn_of_changes(w, moved);
  return ok && unite_levels(w, error);
}

bool nf_change_further(const nf_what_if *w, const nf_change *more, size_t count,
                       nf_scenario *scenario, nf_error *error) {
  const nf_compiled_model *compiled = &w->base.compiled;
  nf_step step = {more, count, LEVERS, .network = w->network, &w->changed.game};
  if (!nf_derive_scenario(w, &w->changed, step, scenario, error)) return false;
  for (size_t id = 0; id < compiled->parameters.count; id++) {
    int by = compiled->by[id];
    if (by >= 0 && differ(scenario, &w->changed, by))
      return nf_reject(error, "a lever cannot move '%.60s', since the parameter '%.60s' goes by it",
                       compiled->columns.items[by], compiled->parameters.items[id]);
  }
  return true;
}

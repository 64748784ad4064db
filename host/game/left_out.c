#include "game/left_out.h"

#include <string.h>

#include "game/bind.h"
#include "game/sight.h"
#include "game/validate.h"

/* Leaving out a row can uncover another: one whose aggregate had stopped at the first. */
enum { MOST_PASSES = 100 };

nf_presence nf_presence_of(const nf_compiled_model *compiled) {
  const pb_model *model = compiled->model;
  if (!nf_has_aggregates(compiled)) return NF_ABSENT;
  if (!model->has_left_out) return NF_IN_DOUBT;
  return model->left_out == NASHFIT__V1__MODEL__LEFT_OUT__present ? NF_PRESENT : NF_ABSENT;
}

nf_drop_rule nf_drop_rule_of(const pb_model *model) {
  if (!model->format->has_missing || model->format->missing == NASHFIT__V1__FORMAT__MISSING__error)
    return NF_DROP_NOTHING;
  return model->format->missing == NASHFIT__V1__FORMAT__MISSING__drop_rows ? NF_DROP_ROWS
                                                                           : NF_DROP_ROUNDS;
}

bool nf_is_hidden_from_lags(const nf_compiled_model *compiled) {
  const pb_model *model = compiled->model;
  bool any = false;
  for (size_t i = 0; i < compiled->lag_count; i++)
    any |= compiled->lags[i].aggregate && !compiled->lags[i].optional;
  return any && model->has_left_out && model->left_out == NASHFIT__V1__MODEL__LEFT_OUT__absent;
}

bool nf_ask_for_left_out(const nf_compiled_model *compiled, nf_error *error) {
  nf_error_append(error,
                  ", but others in its round are kept, and their sums and means depend on it. If "
                  "this player took part, add `left_out: present` to the model%s. If not, add "
                  "`left_out: absent`",
                  compiled->purpose.hypothetical ? "'s keys" : "");
  return false;
}

/* Keeps what lag() finds among all the rows, before any is left out. */
static bool keep_lags(const nf_compiled_model *compiled, nf_panel *panel, nf_arena *arena,
                      nf_error *error) {
  nf_game game;
  if (compiled->lag_count == 0 || panel->lags) return true;
  if (!nf_game_bind_data(compiled, panel, false, arena, &game, error)) return false;
  if (!panel->position) panel->position = nf_count_positions(panel, arena);
  if (compiled->purpose.hypothetical) {
    nf_panel *whole = NF_NEW(arena, nf_panel, 1);
    if (!whole || !nf_panel_copy(panel, true, arena, whole)) return nf_out_of_memory(error);
    panel->whole = whole;
    panel->origin = NF_NEW(arena, uint32_t, panel->rows);
    for (uint32_t row = 0; panel->origin && row < panel->rows; row++) panel->origin[row] = row;
  }
  panel->lags = (double **)game.lags;
  panel->lag_count = compiled->lag_count;
  return nf_arena_ok(arena, error);
}

bool nf_drop_marked(const nf_compiled_model *compiled, const bool *marked, nf_panel *panel,
                    nf_arena *arena, nf_error *error) {
  return keep_lags(compiled, panel, arena, error) &&
         nf_panel_drop(panel, marked, NF_DROP_ROWS, error);
}

/* Where decisions are optional, one that is missing is no reason to drop a row. */
static bool stand_in(const nf_compiled_model *compiled, const pb_result *stored, nf_arena *scratch,
                     nf_panel *panel) {
  nf_panel given = *panel;
  if (!nf_panel_copy(&given, false, scratch, panel)) return false;
  for (size_t i = 0; i < panel->rows * (size_t)compiled->decision_count; i++) {
    size_t a = i / panel->rows;
    double *value = &panel->columns[a].values[i % panel->rows];
    if (isnan(*value) && !panel->fixed[i % panel->rows])
      *value = stored->sample->n_players ? stored->sample->players[0]->training_mean[a] : 1;
  }
  return true;
}

/* A row's shock reaches the conditions of others only if it chooses. */
static void leave_out(const nf_compiled_model *compiled, nf_panel *panel, size_t row) {
  panel->left_out[row] = true;
  panel->fixed[row] |= !compiled->shocks_couple;
  if (panel->spoiled) panel->spoiled[row] = false;
}

static const bool *find_seen(const nf_compiled_model *compiled, const nf_panel *panel,
                             const bool *out, nf_arena *scratch, nf_error *error) {
  nf_game game;
  if (!nf_game_bind_data(compiled, panel, false, scratch, &game, error)) return NULL;
  const bool *seen = nf_mark_seen(&game, out, scratch);
  return nf_arena_ok(scratch, error) ? seen : NULL;
}

/* Drops the rows that are `out` and not `seen`, which may be NULL. */
static bool drop_unseen(const nf_compiled_model *compiled, bool *out, const bool *seen,
                        nf_panel *panel, nf_arena *arena, nf_error *error) {
  for (size_t row = 0; seen && row < panel->rows; row++) out[row] &= !seen[row];
  return nf_drop_marked(compiled, out, panel, arena, error);
}

bool nf_settle_excluded(const nf_compiled_model *compiled, nf_panel *panel, nf_arena *arena,
                        nf_error *error) {
  nf_arena scratch = {0};
  nf_presence presence = nf_presence_of(compiled);
  bool *out = NF_CLONE(&scratch, bool, panel->left_out, panel->rows);
  const bool *seen = NULL;
  bool ok = nf_arena_ok(&scratch, error) &&
            (presence == NF_ABSENT || (seen = find_seen(compiled, panel, out, &scratch, error)));
  for (size_t row = 0; ok && seen && row < panel->rows; row++) {
    if (!seen[row]) continue;
    leave_out(compiled, panel, row);
    ok = presence == NF_PRESENT ||
         nf_panel_reject(panel, row, -1, error, "`where` leaves this row out") ||
         nf_ask_for_left_out(compiled, error);
  }
  ok = ok && drop_unseen(compiled, out, seen, panel, arena, error);
  nf_arena_free(&scratch);
  return ok;
}

bool nf_drop_unlabelled(const nf_compiled_model *compiled, const nf_layout *layout, nf_table *table,
                        size_t *dropped, nf_error *error) {
  nf_drop_rule rule = nf_drop_rule_of(compiled->model);
  if (rule == NF_DROP_NOTHING) return true;
  nf_arena scratch = {0};
  nf_presence presence = layout->is_log ? NF_ABSENT : nf_presence_of(compiled);
  bool *kept = NF_NEW(&scratch, bool, table->rows);
  bool *unlabelled = NF_NEW(&scratch, bool, table->rows);
  for (size_t row = 0; !scratch.failed && row < table->rows; row++)
    kept[row] = !(unlabelled[row] = nf_row_is_unlabelled(table, layout, row));
  bool any = !scratch.failed && memchr(unlabelled, true, table->rows);
  bool whole = layout->round_count > 0 && (rule == NF_DROP_ROUNDS || presence == NF_PRESENT);
  const bool *mates =
      any ? nf_mark_alike(table, layout, false, whole ? unlabelled : kept, &scratch) : NULL;
  bool ok = nf_arena_ok(&scratch, error);
  for (size_t row = 0; ok && mates && row < table->rows; row++) {
    if (!whole && presence != NF_ABSENT && unlabelled[row] && mates[row])
      ok = nf_table_reject(table, row, NF_WHOLE_ROW, error,
                           "this row is left out, since it lacks a name or a time") ||
           nf_ask_for_left_out(compiled, error);
    kept[row] &= !(whole && mates[row]);
    *dropped += !kept[row] && !(table->left_out && table->left_out[row]);
  }
  if (ok && any) nf_table_keep(table, kept);
  nf_arena_free(&scratch);
  return ok && (table->rows > 0 || nf_reject(error, NF_NOTHING_LEFT, table->name));
}

typedef struct {
  const nf_compiled_model *compiled;
  nf_panel *panel;
  nf_reading *reading;
  nf_arena *arena, scratch;
  nf_drop_rule rule;
  nf_presence presence;
} sifter;

/* The rows with a missing cell that some formula needs. Without format.missing, validation refuses
 * those that are kept. */
static bool *mark_incomplete(sifter *s, nf_error *error) {
  const nf_panel *panel = s->panel;
  nf_panel tried = *panel;
  nf_game game;
  bool *marks = NF_NEW(&s->scratch, bool, panel->rows);
  if (s->reading->decisions_optional)
    (void)stand_in(s->compiled, s->reading->stored, &s->scratch, &tried);
  if (!nf_arena_ok(&s->scratch, error) ||
      !nf_game_bind(s->compiled, &tried, NULL, &s->scratch, &game, error))
    return NULL;
  game.incomplete = panel->spoiled ? memcpy(marks, panel->spoiled, panel->rows) : marks;
  if (!nf_game_validate(&game, error)) return NULL;
  for (size_t row = 0; s->rule == NF_DROP_NOTHING && row < panel->rows; row++)
    marks[row] &= panel->left_out[row];
  return marks;
}

/* Leaves the marks on the rows that cannot count as present either. */
static void keep_present(const sifter *s, bool *marks) {
  nf_panel *panel = s->panel;
  for (size_t row = 0; row < panel->rows; row++) {
    bool decided = !nf_is_bystander(panel, row);
    for (int a = 0; marks[row] && a < s->compiled->decision_count; a++)
      decided &= !isnan(panel->columns[a].values[row]);
    if (!marks[row] || !decided) continue;
    s->reading->dropped_rows += !panel->left_out[row];
    panel->fixed[row] |= panel->left_out[row];
    leave_out(s->compiled, panel, row);
    marks[row] = false;
  }
}

/* Counts the rows that were not yet left out. */
static bool drop_counted(const sifter *s, const bool *marks, nf_drop_rule rule, nf_error *error) {
  nf_panel *panel = s->panel;
  size_t kept = 0;
  for (size_t row = 0; row < panel->rows; row++) kept += !panel->left_out[row];
  if (!keep_lags(s->compiled, panel, s->arena, error) || !nf_panel_drop(panel, marks, rule, error))
    return false;
  for (size_t row = 0; row < panel->rows; row++) kept -= !panel->left_out[row];
  s->reading->dropped_rows += kept;
  return true;
}

/* Takes rows that lack what an aggregate would read of them. */
static bool drop_lacking(sifter *s, bool *lacking, nf_error *error) {
  nf_panel *panel = s->panel;
  bool *out = NF_NEW(&s->scratch, bool, panel->rows);
  for (size_t row = 0; out && row < panel->rows; row++)
    out[row] = lacking[row] || panel->left_out[row];
  const bool *seen = nf_arena_ok(&s->scratch, error)
                         ? find_seen(s->compiled, panel, out, &s->scratch, error)
                         : NULL;
  for (size_t round = 0; seen && round < panel->rounds; round++) {
    size_t begin = panel->round_start[round];
    size_t end = panel->round_start[round + 1];
    size_t row = begin;
    while (row < end && !(lacking[row] && seen[row])) row++;
    if (row == end) continue;
    if (s->presence == NF_IN_DOUBT)
      return nf_panel_reject(panel, row, -1, error, "this row is left out for a missing value") ||
             nf_ask_for_left_out(s->compiled, error);
    memset(lacking + begin, true, end - begin);
  }
  return seen && drop_counted(s, lacking, NF_DROP_ROWS, error);
}

/* Absent rows go before lag() reads the others, if their rounds stay. */
static bool drop_hidden(sifter *s, const bool *marks, nf_error *error) {
  nf_panel *panel = s->panel;
  size_t rows = panel->rows;
  if (!panel->position) panel->position = nf_count_positions(panel, s->arena);
  bool ok = nf_arena_ok(s->arena, error) && nf_panel_drop(panel, marks, NF_DROP_ROWS, error);
  s->reading->dropped_rows += rows - panel->rows;
  return ok;
}

/* Sets `*found` if some row was incomplete. */
static bool sift(sifter *s, bool *found, nf_error *error) {
  bool *marks = mark_incomplete(s, error);
  *found = marks && memchr(marks, true, s->panel->rows);
  if (!*found) return marks;
  if (s->rule == NF_DROP_ROWS && nf_is_hidden_from_lags(s->compiled))
    return drop_hidden(s, marks, error);
  if (s->rule == NF_DROP_ROUNDS || s->presence == NF_ABSENT)
    return drop_counted(s, marks, s->rule, error);
  keep_present(s, marks);
  return !memchr(marks, true, s->panel->rows) || drop_lacking(s, marks, error);
}

/* Drops the rows that are left out or weigh 0, unless an aggregate reads them or there are no
 * others. */
static bool drop_idle(sifter *s, nf_error *error) {
  nf_panel *panel = s->panel;
  int weight = s->compiled->purpose.hypothetical ? -1 : s->compiled->weight_column;
  bool *out = NF_NEW(&s->scratch, bool, panel->rows);
  if (!nf_arena_ok(&s->scratch, error)) return false;
  for (size_t row = 0; row < panel->rows; row++)
    out[row] = panel->left_out[row] ||
               (weight >= 0 && !panel->fixed[row] && panel->columns[weight].values[row] == 0);
  if (!memchr(out, true, panel->rows) || (weight >= 0 && !memchr(out, false, panel->rows)))
    return true;
  const bool *seen = find_seen(s->compiled, panel, out, &s->scratch, error);
  return seen && drop_unseen(s->compiled, out, seen, panel, s->arena, error);
}

bool nf_drop_incomplete(const nf_compiled_model *compiled, nf_panel *panel, nf_reading *reading,
                        nf_arena *arena, nf_error *error) {
  sifter s = {compiled,
              panel,
              reading,
              arena,
              .rule = nf_drop_rule_of(compiled->model),
              nf_presence_of(compiled)};
  bool found = s.rule != NF_DROP_NOTHING || (panel->left_out && s.presence == NF_PRESENT);
  if (!found && (compiled->weight_column < 0 || compiled->purpose.hypothetical)) return true;
  if (!panel->left_out) panel->left_out = NF_NEW(arena, bool, panel->rows);
  bool ok = nf_arena_ok(arena, error) && drop_idle(&s, error);
  for (int pass = 0; ok && found && pass < MOST_PASSES; pass++) {
    ok = sift(&s, &found, error) && (!found || drop_idle(&s, error));
    nf_arena_free(&s.scratch);
  }
  nf_arena_free(&s.scratch);
  return ok && (s.rule == NF_DROP_NOTHING || keep_lags(compiled, panel, arena, error));
}

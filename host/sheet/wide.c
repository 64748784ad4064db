#include "sheet/wide.h"

#include <string.h>

#include "base/limits.h"
#include "base/names.h"
#include "sheet/builder.h"
#include "sheet/cells.h"

static bool is_joint(char character) {
  return character == '_' || character == ' ' || character == '.';
}

/* The player in a header of the form VARIABLE_PLAYER or PLAYER_VARIABLE, or if `numbered`
 * VARIABLE7; or NULL. */
static const char *player_in(const char *header, const char *variable, bool numbered,
                             nf_arena *arena) {
  size_t size = strlen(header);
  size_t length = strlen(variable);
  if (numbered && size > length && nf_loosely_equal(header, length, variable) &&
      strspn(header + length, "0123456789") == size - length)
    return header + length;
  if (size < length + 2) return NULL;
  if (is_joint(header[length]) && nf_loosely_equal(header, length, variable))
    return header + length + 1;
  bool ends_so = is_joint(header[size - length - 1]) &&
                 nf_loosely_equal(header + size - length, length, variable);
  return ends_so ? nf_arena_copy(arena, header, size - length - 1) : NULL;
}

/* Which variable a column holds, by the longest name that fits, and whose; NULL for everyone's. */
typedef struct {
  int variable;
  const char *player;
} meaning;

static meaning meaning_of(const nf_wide_plan *plan, const char *header, bool numbered,
                          nf_arena *arena) {
  meaning found = {-1, NULL};
  for (size_t v = 0; v < plan->variable_count; v++) {
    const char *variable = plan->variables[v];
    if (nf_loosely_equal(header, strlen(header), variable)) return (meaning){(int)v, NULL};
    const char *player = player_in(header, variable, numbered, arena);
    if (player &&
        (found.variable < 0 || strlen(variable) > strlen(plan->variables[found.variable])))
      found = (meaning){(int)v, player};
  }
  return found;
}

/* Whether columns like PRICE7 hold a variable for player 7. Where they are all the table has
 * besides, or are given as the players, they are the players' own names. */
static bool is_numbered(const nf_wide_plan *plan, const nf_table *table, nf_arena *arena) {
  bool decisions = false;
  bool others = false;
  for (size_t c = 0; c < table->columns; c++) {
    const char *header = nf_table_header(table, c);
    meaning plain = meaning_of(plan, header, false, arena);
    if (plain.variable == 0 && plain.player) return false;
    if (plain.variable >= 0) continue;
    for (size_t p = 0; p < plan->player_count; p++) {
      if (nf_loosely_equal(header, strlen(header), plan->players[p])) return false;
    }
    *(meaning_of(plan, header, true, arena).variable == 0 ? &decisions : &others) = true;
  }
  return decisions && (others || plan->player_count > 0);
}

/* Unless they are given: those with a column of the first variable, or else every other column. */
static void list_players(const nf_wide_plan *plan, const nf_table *table, const meaning *meanings,
                         nf_arena *arena, nf_names *players) {
  for (size_t i = 0; i < plan->player_count; i++)
    (void)nf_names_add(players, arena, plan->players[i]);
  for (int bare = 0; bare < 2 && players->count == 0; bare++) {
    for (size_t c = 0; c < table->columns; c++) {
      const char *name = !bare ? (meanings[c].variable == 0 ? meanings[c].player : NULL)
                         : meanings[c].variable < 0 ? nf_table_header(table, c)
                                                    : NULL;
      if (name && *name) (void)nf_names_add(players, arena, name);
    }
  }
}

/* sources[variable] = the player's own column + 1, else the shared one + 1, else 0. */
static bool find_sources(const nf_wide_plan *plan, const nf_table *table, const meaning *meanings,
                         const char *player, uint32_t *sources, nf_error *error) {
  for (size_t c = 0; c < table->columns; c++) {
    if (meanings[c].variable >= 0 && !meanings[c].player)
      sources[meanings[c].variable] = (uint32_t)c + 1;
  }
  for (size_t c = 0; c < table->columns; c++) {
    const char *owner = meanings[c].variable < 0 ? nf_table_header(table, c) : meanings[c].player;
    if (!owner || !nf_loosely_equal(owner, strlen(owner), player)) continue;
    size_t v = meanings[c].variable < 0 ? 0 : (size_t)meanings[c].variable;
    if (sources[v] && (meanings[sources[v] - 1].player || meanings[sources[v] - 1].variable < 0)) {
      return nf_table_reject(table, NF_HEADER_ROW, NF_WHOLE_ROW, error,
                             "columns %u and %zu both hold '%.60s' for '%.60s'", sources[v], c + 1,
                             plan->variables[v], player);
    }
    sources[v] = (uint32_t)c + 1;
  }
  return true;
}

static bool is_present(const nf_wide_plan *plan, const nf_table *table, size_t row,
                       const uint32_t *sources) {
  bool has_column = false;
  for (size_t v = 0; v < plan->decision_count; v++) {
    has_column |= sources[v] > 0;
    if (sources[v] && !nf_cell_is_missing(nf_table_cell(table, row, sources[v] - 1))) return true;
  }
  return !has_column;
}

/* The long table's columns are the variables that have any source, then the player. */
static bool fill_long(const nf_wide_plan *plan, const nf_table *wide, const nf_names *players,
                      const uint32_t *sources, nf_arena *arena, nf_table *out, nf_error *error) {
  size_t count = plan->variable_count;
  size_t columns = 1;
  bool *sourced = NF_NEW(arena, bool, count);
  nf_table_builder b = {0};
  if (!sourced) return nf_out_of_memory(error);
  nf_text_bytes(&b.pool, wide->pool, wide->pool_size);
  for (size_t i = 0; i < players->count * count; i++) sourced[i % count] |= sources[i] > 0;
  for (size_t v = 0; v < count; columns += sourced[v++]) {
    if (sourced[v]) nf_builder_cell(&b, nf_builder_keep(&b, plan->variables[v], false));
  }
  nf_builder_cell(&b, nf_builder_keep(&b, plan->player_column, false));
  for (size_t p = 0; p < players->count && nf_builder_ok(&b); p++, sources += count) {
    uint32_t name = nf_builder_keep(&b, players->items[p], true);
    for (size_t row = 0; row < wide->rows; row++) {
      if (!is_present(plan, wide, row, sources)) continue;
      for (size_t v = 0; v < count; v++) {
        if (sourced[v])
          nf_builder_cell(&b, sources[v] ? *nf_table_offset(wide, row, (int)sources[v] - 1) : 0);
      }
      nf_builder_cell(&b, name);
      nf_builder_row(&b, wide->lines[row]);
    }
  }
  out->reshaped = true;
  out->labels = NULL;
  return nf_builder_finish(&b, columns, arena, out, error);
}

bool nf_lengthen(const nf_wide_plan *plan, nf_arena *arena, nf_table *table, nf_error *error) {
  nf_table wide = *table;
  nf_names players = {0};
  if (wide.columns > NF_MAX_WIDE_COLUMNS || plan->player_count > NF_MAX_WIDE_COLUMNS) {
    return nf_reject(error, "%s: a wide table has a limit of %d columns", wide.name,
                     NF_MAX_WIDE_COLUMNS);
  }
  meaning *meanings = NF_NEW(arena, meaning, wide.columns);
  bool numbered = is_numbered(plan, &wide, arena);
  for (size_t c = 0; meanings && c < wide.columns; c++)
    meanings[c] = meaning_of(plan, nf_table_header(&wide, c), numbered, arena);
  if (meanings) list_players(plan, &wide, meanings, arena, &players);
  if (!nf_arena_ok(arena, error)) return false;
  size_t rows = wide.rows * players.count;
  if (rows > NF_MAX_ROWS || rows * plan->variable_count > NF_MAX_CELLS) {
    return nf_reject(error, "%s: its long form has more than the limit of %d rows or %d cells",
                     wide.name, NF_MAX_ROWS, NF_MAX_CELLS);
  }
  uint32_t *sources = nf_arena_array(arena, players.count, plan->variable_count, sizeof(uint32_t));
  bool ok = nf_arena_ok(arena, error);
  size_t with_decision = 0;
  for (size_t p = 0; ok && p < players.count; p++) {
    ok = find_sources(plan, &wide, meanings, players.items[p], sources + p * plan->variable_count,
                      error);
    with_decision += sources[p * plan->variable_count] > 0;
  }
  for (size_t p = 0; ok && with_decision > 0 && p < players.count; p++) {
    if (sources[p * plan->variable_count] == 0) {
      return nf_table_reject(&wide, NF_HEADER_ROW, NF_WHOLE_ROW, error,
                             "no column holds '%.60s' for '%.60s'", plan->variables[0],
                             players.items[p]);
    }
  }
  return ok && fill_long(plan, &wide, &players, sources, arena, table, error) &&
         (table->rows > 0 ||
          nf_reject(error, "%s: format.wide finds no player with a value of '%.60s'", wide.name,
                    plan->variables[0]));
}

#include "scenario/synthetic/blank_table.h"

#include <string.h>

#include "base/ascii.h"
#include "base/limits.h"
#include "base/names.h"
#include "base/number.h"
#include "message/csv.h"
#include "scenario/synthetic/random_law.h"
#include "sheet/read.h"

size_t nf_owner_column(const pb_model *model, const nf_table *table) {
  const pb_columns *columns = model->columns;
  const char *headers[] = {columns ? columns->pool : NULL, columns ? columns->player : NULL,
                           "player"};
  for (size_t i = 0; i < sizeof headers / sizeof *headers; i++) {
    int column = headers[i] ? nf_table_find(table, headers[i]) : NF_NO_COLUMN;
    if (column >= 0) return (size_t)column;
  }
  return 0;
}

/* With several groups, each name gets the group's number. */
static void name_group(const nf_blank_table *plan, size_t group, nf_arena *arena,
                       nf_names *players) {
  char *list = nf_arena_string(arena, plan->players);
  for (char *rest = NULL, *name = list ? strtok_r(list, ",", &rest) : NULL; name;
       name = strtok_r(NULL, ",", &rest)) {
    const char *own = plan->groups > 1 ? nf_arena_printf(arena, "%s_%zu", name, group) : name;
    if (own) (void)nf_names_add(players, arena, own);
  }
}

static bool list_players(const pb_model *model, const nf_blank_table *plan, nf_arena *arena,
                         nf_names *players, nf_error *error) {
  double count = 0;
  if (!model->columns || !model->columns->player) {
    if (plan->players) return nf_reject(error, "--players needs columns.player in the model");
    (void)nf_names_add(players, arena, "player");
  } else if (!plan->players && !plan->parameters && plan->fitted) {
    const pb_sample *sample = plan->fitted;
    if (2 * (size_t)sample->rows < sample->rounds * sample->n_players)
      return nf_reject(
          error,
          "the fit's rounds have different players, so give DATA, or --players and --groups");
    for (size_t i = 0; i < sample->n_players; i++)
      (void)nf_names_add(players, arena, sample->players[i]->name);
  } else if (!plan->players) {
    nf_table table;
    if (!plan->parameters)
      return nf_reject(error, "without DATA, simulate needs --players or --parameters");
    if (!nf_table_read(plan->parameters, (nf_table_wish){0}, arena, &table, error)) return false;
    size_t owners = nf_owner_column(model, &table);
    for (size_t row = 0; row < table.rows; row++) {
      if (strcmp(nf_table_cell(&table, row, owners), "(all)") != 0)
        (void)nf_names_add(players, arena, nf_table_cell(&table, row, owners));
    }
  } else if (nf_parse_number(plan->players, &count)) {
    count = floor(count) * (double)plan->groups;
    if (count > NF_MAX_PLAYERS)
      return nf_reject(error, "more than the limit of %d players", NF_MAX_PLAYERS);
    for (int i = 1; i <= count; i++) {
      const char *name = nf_arena_printf(arena, "player%d", i);
      if (name) (void)nf_names_add(players, arena, name);
    }
  } else {
    for (size_t group = 1; group <= plan->groups && players->count <= NF_MAX_PLAYERS; group++)
      name_group(plan, group, arena, players);
  }
  if (plan->rounds * players->count > NF_MAX_ROWS)
    return nf_reject(error, "more than the limit of %d rows", NF_MAX_ROWS);
  if (players->count % plan->groups != 0)
    return nf_reject(error, "%zu player%s cannot be split into %zu equal groups", players->count,
                     nf_plural(players->count), plan->groups);
  return nf_arena_ok(arena, error) &&
         (players->count > 0 || nf_reject(error, "--players names no player"));
}

/* What fills a column. A round of the table is one group's play in one period. */
typedef enum { DRAWN_BY_ROW, DRAWN_BY_ROUND, PERIOD, GROUP, ROUND, PLAYER, ZERO, ONE } filling;

typedef struct {
  filling kind;
  nf_random_law law;
  uint64_t stream;
} blank_column;

typedef struct {
  nf_names names;
  blank_column *columns;
  nf_arena *arena;
} header;

static void add_column(header *h, const char *name, blank_column column) {
  int index =
      name && nf_names_find(&h->names, name) < 0 ? nf_names_add(&h->names, h->arena, name) : -1;
  if (index >= 0) h->columns[index] = column;
}

static void fill(header *h, const char *name, filling kind) {
  add_column(h, name, (blank_column){.kind = kind});
}

static bool is(const char *name, const char *other) {
  return other && strcmp(name, other) == 0;
}

/* Which of the round's columns counts the periods, if no time does: one that is named so, or else
 * the last that is not the cluster. Either choice gives the same game. */
static const char *period_column(const pb_columns *columns) {
  static const char *const usual[] = {"t",   "period", "round", "time", "date",
                                      "day", "week",   "month", "year"};
  const char *found = columns->time;
  for (size_t i = 0; !columns->time && i < columns->n_round; i++) {
    const char *name = columns->round[i];
    for (size_t k = 0; k < sizeof usual / sizeof *usual; k++) {
      if (nf_same_ignoring_case(name, usual[k])) return name;
    }
    if (!found || !(is(name, columns->cluster) || is(name, columns->player))) found = name;
  }
  return found;
}

static bool lay_out_rounds(const pb_columns *columns, size_t groups, header *h, nf_error *error) {
  const char *period = period_column(columns);
  bool splits = false;
  for (size_t i = 0; i < columns->n_round; i++) {
    const char *name = columns->round[i];
    bool is_alone = columns->n_round == 1 && !is(name, columns->time);
    filling kind = GROUP;
    if (is(name, columns->player) && columns->n_player_also == 0) {
      kind = PLAYER;
    } else if (is_alone || groups == 1) {
      kind = ROUND;
    } else if (is(name, period)) {
      kind = PERIOD;
    }
    splits |= kind != PERIOD;
    fill(h, name, kind);
  }
  fill(h, columns->time, PERIOD);
  return groups == 1 || splits ||
         nf_reject(error,
                   "--groups needs a column of the round that tells them apart, as in `round: "
                   "[period, group]`");
}

static bool add_drawn(nf_pairs pairs, filling kind, uint64_t first_stream, header *h,
                      nf_error *error) {
  for (size_t i = 0; i < pairs.count; i++) {
    blank_column column = {kind, .stream = first_stream + i};
    const char *subject = nf_arena_printf(h->arena, "the column '%.60s'", pairs.items[i].name);
    if (!nf_arena_ok(h->arena, error) ||
        !nf_parse_random_law(subject, pairs.items[i].text, &column.law, error))
      return false;
    add_column(h, pairs.items[i].name, column);
  }
  return true;
}

static bool lay_out(const pb_columns *columns, const nf_blank_table *plan, header *h,
                    nf_error *error) {
  if (!lay_out_rounds(columns, plan->groups, h, error)) return false;
  fill(h, columns->player, PLAYER);
  for (size_t i = 0; i < columns->n_player_also; i++) fill(h, columns->player_also[i], PLAYER);
  if (!add_drawn(plan->by_row, DRAWN_BY_ROW, NF_COLUMN_STREAM + 1, h, error) ||
      !add_drawn(plan->by_round, DRAWN_BY_ROUND, NF_COLUMN_STREAM + 1 + plan->by_row.count, h,
                 error))
    return false;
  fill(h, columns->pool, PLAYER);
  fill(h, columns->cluster, plan->groups > 1 ? GROUP : ROUND);
  if (columns->n_cluster_also) fill(h, columns->cluster_also[0], PERIOD);
  fill(h, columns->fixed, ZERO);
  fill(h, columns->weight, ONE);
  if (h->names.count == 0) fill(h, "row", ROUND);
  return true;
}

static double number_in(const nf_blank_table *plan, const blank_column *column, size_t row,
                        size_t round) {
  switch (column->kind) {
    case DRAWN_BY_ROW: return nf_draw_from(column->law, plan->seed, column->stream, row);
    case DRAWN_BY_ROUND: return nf_draw_from(column->law, plan->seed, column->stream, round);
    case PERIOD: return floor((double)round / (double)plan->groups) + 1;
    case GROUP: return (double)(round % plan->groups + 1);
    case ROUND: return (double)round + 1;
    default: return column->kind == ONE;
  }
}

static void write_rows(const nf_blank_table *plan, const nf_names *players, const header *h,
                       nf_text *out) {
  const nf_random_law presence = {NF_LAW_BERNOULLI, plan->presence, 0};
  for (size_t c = 0; c < h->names.count; c++)
    nf_csv_text(h->names.items[c], c + 1 < h->names.count ? ',' : '\n', out);
  for (size_t row = 0; row < plan->rounds * players->count; row++) {
    size_t round = row / (players->count / plan->groups);
    if (nf_draw_from(presence, plan->seed, NF_COLUMN_STREAM, row) == 0) continue;
    for (size_t c = 0; c < h->names.count; c++) {
      char end = c + 1 < h->names.count ? ',' : '\n';
      if (h->columns[c].kind == PLAYER) {
        nf_csv_text(players->items[row % players->count], end, out);
      } else {
        nf_csv_number(number_in(plan, &h->columns[c], row, round), end, out);
      }
    }
  }
}

bool nf_write_blank_table(const pb_model *model, const nf_blank_table *plan, nf_text *out,
                          nf_error *error) {
  enum { SINGLE_ROLES = 8 };
  static const pb_columns none = NASHFIT__V1__COLUMNS__INIT;
  const pb_columns *columns = model->columns ? model->columns : &none;
  if (columns->player && columns->n_round == 0 && !columns->time && plan->rounds > 1)
    return nf_reject(error, "without columns.round the table is one round, so give --rounds 1");
  nf_arena arena = {0};
  nf_names players = {0};
  size_t most = plan->by_row.count + plan->by_round.count + columns->n_round +
                columns->n_player_also + SINGLE_ROLES;
  header h = {.columns = NF_NEW(&arena, blank_column, most), &arena};
  bool ok = nf_arena_ok(&arena, error) && lay_out(columns, plan, &h, error) &&
            list_players(model, plan, &arena, &players, error);
  if (ok) write_rows(plan, &players, &h, out);
  ok = ok && nf_arena_ok(&arena, error) && (!out->failure || nf_out_of_memory(error));
  nf_arena_free(&arena);
  return ok;
}

#include "scenario/blank_table.h"

#include <string.h>

#include "base/limits.h"
#include "base/names.h"
#include "base/number.h"
#include "kernels/common/philox.h"
#include "message/csv.h"
#include "sheet/read.h"

typedef enum { NORMAL, UNIFORM, BERNOULLI, CONSTANT } family;

typedef struct {
  const char *name;
  bool by_round;
  family kind;
  double first, second;
} drawn_column;

static bool parse_distribution(nf_pair pair, drawn_column *column, nf_error *error) {
  static const char *const openings[] = {"normal(", "uniform(", "bernoulli("};
  char text[128] = "";
  for (size_t length = 0; *pair.text && length + 1 < sizeof text; pair.text++) {
    if (*pair.text != ' ') text[length++] = *pair.text;
  }
  column->name = pair.name;
  column->kind = NORMAL;
  while (column->kind < CONSTANT &&
         strncmp(text, openings[column->kind], strlen(openings[column->kind])) != 0)
    column->kind++;
  if (column->kind == CONSTANT && nf_parse_number(text, &column->first)) return true;
  char *close = strchr(text, ')');
  char *comma = strchr(text, ',');
  if (column->kind < CONSTANT && close && !close[1] && (column->kind == BERNOULLI) == !comma) {
    *close = '\0';
    if (comma) *comma = '\0';
    if (nf_parse_number(text + strlen(openings[column->kind]), &column->first) &&
        (!comma || nf_parse_number(comma + 1, &column->second)))
      return true;
  }
  return nf_reject(
      error,
      "the column '%.60s' needs a number, normal(MEAN,SD), uniform(LOW,HIGH) or bernoulli(P)",
      pair.name);
}

static double draw(const drawn_column *column, uint64_t seed, uint64_t stream, uint64_t index) {
  uint32_t words[4];
  float pair[2];
  nf_philox(seed, NF_COLUMN_STREAM + stream, index, words);
  nf_normal_pair(words[0], words[1], pair);
  double uniform = (words[2] + 0.5) * 0x1p-32;
  switch (column->kind) {
    case NORMAL: return column->first + column->second * pair[0];
    case UNIFORM: return column->first + (column->second - column->first) * uniform;
    case BERNOULLI: return uniform < column->first;
    default: return column->first;
  }
}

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

static bool list_players(const pb_model *model, const nf_blank_table *plan, nf_arena *arena,
                         nf_names *players, nf_error *error) {
  double count = 0;
  if (!model->columns || !model->columns->player) {
    if (plan->players) return nf_reject(error, "--players needs columns.player in the model");
    (void)nf_names_add(players, arena, "player");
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
    if (count > NF_MAX_PLAYERS)
      return nf_reject(error, "more than the limit of %d players", NF_MAX_PLAYERS);
    for (int i = 1; i <= count; i++) {
      const char *name = nf_arena_printf(arena, "player%d", i);
      if (name) (void)nf_names_add(players, arena, name);
    }
  } else {
    char *list = nf_arena_string(arena, plan->players);
    for (char *rest = NULL, *name = list ? strtok_r(list, ",", &rest) : NULL; name;
         name = strtok_r(NULL, ",", &rest)) {
      (void)nf_names_add(players, arena, name);
    }
  }
  if (plan->rounds * players->count > NF_MAX_ROWS)
    return nf_reject(error, "more than the limit of %d rows", NF_MAX_ROWS);
  return nf_arena_ok(arena, error) &&
         (players->count > 0 || nf_reject(error, "--players names no player"));
}

/* The header, and for each column what fills it: a drawn column's index, or one of these. */
enum { ROUND_NUMBER = -1, PLAYER_NAME = -2, ZERO = -3 };

typedef struct {
  nf_names names;
  int *source;
} header;

static void add_column(header *h, nf_arena *arena, const char *name, int source) {
  int index =
      name && nf_names_find(&h->names, name) < 0 ? nf_names_add(&h->names, arena, name) : -1;
  if (index >= 0) h->source[index] = source;
}

static void lay_out(const pb_columns *columns, const drawn_column *drawn, size_t count,
                    nf_arena *arena, header *h) {
  for (size_t i = 0; i < columns->n_round; i++)
    add_column(h, arena, columns->round[i], ROUND_NUMBER);
  add_column(h, arena, columns->time, ROUND_NUMBER);
  add_column(h, arena, columns->player, PLAYER_NAME);
  for (size_t i = 0; i < columns->n_player_also; i++)
    add_column(h, arena, columns->player_also[i], PLAYER_NAME);
  for (size_t i = 0; i < count; i++) add_column(h, arena, drawn[i].name, (int)i);
  add_column(h, arena, columns->pool, PLAYER_NAME);
  add_column(h, arena, columns->cluster, ROUND_NUMBER);
  if (columns->n_cluster_also) add_column(h, arena, columns->cluster_also[0], ROUND_NUMBER);
  add_column(h, arena, columns->fixed, ZERO);
}

static void write_rows(const nf_blank_table *plan, const nf_names *players, const header *h,
                       const drawn_column *drawn, nf_text *out) {
  const drawn_column presence = {.kind = BERNOULLI, .first = plan->presence};
  for (size_t c = 0; c < h->names.count; c++)
    nf_csv_text(h->names.items[c], c + 1 < h->names.count ? ',' : '\n', out);
  for (size_t row = 0; row < plan->rounds * players->count; row++) {
    size_t round = row / players->count;
    if (draw(&presence, plan->seed, 0, row) == 0) continue;
    for (size_t c = 0; c < h->names.count; c++) {
      int source = h->source[c];
      char end = c + 1 < h->names.count ? ',' : '\n';
      if (source == PLAYER_NAME) {
        nf_csv_text(players->items[row % players->count], end, out);
      } else if (source < 0) {
        nf_csv_number(source == ZERO ? 0 : (double)round + 1, end, out);
      } else {
        nf_csv_number(draw(&drawn[source], plan->seed, 1 + (uint64_t)source,
                           drawn[source].by_round ? round : row),
                      end, out);
      }
    }
  }
}

bool nf_write_blank_table(const pb_model *model, const nf_blank_table *plan, nf_text *out,
                          nf_error *error) {
  static const pb_columns none = NASHFIT__V1__COLUMNS__INIT;
  const pb_columns *columns = model->columns ? model->columns : &none;
  if (columns->player && columns->n_round == 0 && !columns->time && plan->rounds > 1)
    return nf_reject(error, "without columns.round the table is one round, so give --rounds 1");
  nf_arena arena = {0};
  nf_names players = {0};
  size_t count = plan->by_row.count + plan->by_round.count;
  drawn_column *drawn = NF_NEW(&arena, drawn_column, count);
  header h = {.source = NF_NEW(&arena, int, count + columns->n_round + columns->n_player_also + 7)};
  bool ok = nf_arena_ok(&arena, error) && list_players(model, plan, &arena, &players, error);
  for (size_t i = 0; ok && i < count; i++) {
    drawn[i].by_round = i >= plan->by_row.count;
    ok = parse_distribution(
        drawn[i].by_round ? plan->by_round.items[i - plan->by_row.count] : plan->by_row.items[i],
        &drawn[i], error);
  }
  if (ok) {
    lay_out(columns, drawn, count, &arena, &h);
    if (h.names.count == 0) add_column(&h, &arena, "row", ROUND_NUMBER);
    write_rows(plan, &players, &h, drawn, out);
  }
  ok = ok && nf_arena_ok(&arena, error) && (!out->failure || nf_out_of_memory(error));
  nf_arena_free(&arena);
  return ok;
}

#include "table/order.h"

#include <math.h>
#include <string.h>

#include "base/numbering.h"
#include "table/clock.h"

/* One of the columns that name the rounds. */
typedef struct {
  int column;
  double *value; /* [rounds]; NULL for text */
  int unit;      /* by its name: the lower, the longer a stretch of time it counts */
  /* Of the steps from each row to its player's next in the file. */
  size_t forward, backward;
} key_column;

typedef struct {
  const nf_round_keys *keys;
  nf_arena *arena;
  uint32_t *first_row; /* [rounds] */
  uint32_t *earlier;   /* [rows]: the player's round before in the file + 1, or 0 */
  key_column columns[NF_MAX_ROUND_COLUMNS]; /* the longest unit first */
  size_t count;
} sorter;

static const char *const units[] = {"year",  "quarter", "month",  "week",      "day",
                                    "date",  "hour",    "minute", "app",       "part",
                                    "phase", "stage",   "block",  "supergame", "match"};
enum { NO_UNIT = sizeof units / sizeof *units };

static int unit_of(const char *name) {
  int unit = 0;
  while (unit < NO_UNIT && !strcasestr(name, units[unit])) unit++;
  return unit;
}

/* Whether each cycle of the unit has the same length, so that an early restart is a gap. */
static bool has_fixed_cycle(int unit) {
  return unit < NO_UNIT && strstr("quarter month hour minute", units[unit]);
}

static const char *name_of(const sorter *s, const key_column *c, size_t round) {
  return nf_table_cell(s->keys->table, s->first_row[round], (size_t)c->column);
}

static bool rises(const double *values, size_t count) {
  size_t i = 1;
  while (i < count && values[i] >= values[i - 1]) i++;
  return i >= count;
}

/* Dates that could be read in two ways need no reading where the file has them in order. */
static bool read_values(const sorter *s, key_column *c, nf_error *error) {
  const nf_round_keys *k = s->keys;
  nf_table names = {.name = k->table->name,
                    .delimiter = k->table->delimiter,
                    .reshaped = true,
                    .row_names = k->table->row_names,
                    .rows = k->rounds,
                    .columns = 1,
                    .pool = k->table->pool,
                    .cells = NF_NEW(s->arena, uint32_t, k->rounds + 1),
                    .lines = NF_NEW(s->arena, uint32_t, k->rounds)};
  double *values = NF_NEW(s->arena, double, k->rounds);
  if (!nf_arena_ok(s->arena, error)) return false;
  names.cells[0] = k->table->cells[c->column];
  for (size_t round = 0; round < k->rounds; round++) {
    names.cells[round + 1] = *nf_table_offset(k->table, s->first_row[round], c->column);
    names.lines[round] = k->table->lines[s->first_row[round]];
  }
  nf_time_style style = k->layout->style;
  c->value = nf_read_times(&names, 0, style, values, &(bool){false}, error) ? values : NULL;
  if (c->value || !k->layout->has_lags || k->layout->order == NF_FILE_ORDER) return true;
  bool are_dates = false;
  for (style.likely = NF_DAY_FIRST; style.likely <= NF_YEAR_FIRST; style.likely++) {
    if (!nf_read_times(&names, 0, style, values, &(bool){false}, &(nf_error){0})) continue;
    if (rises(values, k->rounds)) return true;
    are_dates = true;
  }
  return !are_dates;
}

static bool read_columns(sorter *s, nf_error *error) {
  const nf_round_keys *k = s->keys;
  for (; s->count < k->layout->round_count; s->count++) {
    int column = k->layout->round[s->count];
    key_column own = {column, .unit = unit_of(nf_table_header(k->table, (size_t)column))};
    if (!read_values(s, &own, error)) return false;
    for (size_t row = 0; row < k->table->rows; row++) {
      if (!s->earlier[row]) continue;
      size_t now = k->round[row];
      size_t before = s->earlier[row] - 1;
      own.forward += own.value ? own.value[now] > own.value[before]
                               : strcmp(name_of(s, &own, now), name_of(s, &own, before)) != 0;
      own.backward += own.value && own.value[now] < own.value[before];
    }
    size_t at = s->count;
    for (; at > 0 && s->columns[at - 1].unit > own.unit; at--) s->columns[at] = s->columns[at - 1];
    s->columns[at] = own;
  }
  return true;
}

static bool is_clock(const key_column *c) {
  return c->value && c->forward + c->backward > 0;
}

static double *ranks_of(const sorter *s, const double *values) {
  double *ranks = NF_CLONE(s->arena, double, values, s->keys->rounds);
  s->arena->failed |= ranks && !nf_rank_values(ranks, s->keys->rounds);
  return s->arena->failed ? NULL : ranks;
}

/* How many different times the clock shows; 0 if a player is in two rounds at one of them. */
static size_t count_times(const sorter *s, const double *clock) {
  const nf_round_keys *k = s->keys;
  const double *ranks = ranks_of(s, clock);
  uint64_t *pairs = NF_NEW(s->arena, uint64_t, k->table->rows);
  size_t count = 0;
  nf_numbering distinct;
  for (size_t row = 0; !s->arena->failed && row < k->table->rows; row++) {
    size_t rank = (size_t)ranks[k->round[row]];
    pairs[row] = (uint64_t)k->player[row] << 32 | rank;
    if (rank >= count) count = rank + 1;
  }
  bool numbered = count > 0 && nf_number_keys(pairs, k->table->rows, s->arena, &distinct);
  return numbered && distinct.count == k->table->rows ? count : 0;
}

/* A column that orders each player's rounds alone. Of a period and a number for each game, it is
 * the period. */
static double *single_clock(const sorter *s) {
  double *clock = NULL;
  size_t fewest = SIZE_MAX;
  for (const key_column *c = s->columns; c < s->columns + s->count; c++) {
    size_t count = is_clock(c) ? s->count == 1 ? 1 : count_times(s, c->value) : 0;
    if (count == 0 || count >= fewest) continue;
    fewest = count;
    clock = c->value;
  }
  return clock;
}

/* The distinct values in rising order, in the place of their ranks. Returns how many. */
static size_t list_distinct(const sorter *s, const double *values, const double *ranks,
                            double *distinct) {
  size_t count = 0;
  for (size_t round = 0; round < s->keys->rounds; round++) {
    size_t rank = (size_t)ranks[round];
    distinct[rank] = values[round];
    if (rank >= count) count = rank + 1;
  }
  return count;
}

/* Adds a column to a clock as its last digit: clock × span + index, where the index counts the
 * column's least step. Unless its cycle is fixed, a cycle may end early without a gap. */
static bool add_digit(const sorter *s, const key_column *c, double *clock) {
  size_t rounds = s->keys->rounds;
  double *distinct = NF_NEW(s->arena, double, rounds);
  double *elapsed = NF_NEW(s->arena, double, rounds);
  const double *ranks = ranks_of(s, c->value);
  if (!ranks) return false;
  size_t count = list_distinct(s, c->value, ranks, distinct);
  double step = INFINITY;
  for (size_t i = 1; i < count; i++) step = fmin(step, distinct[i] - distinct[i - 1]);
  double span = round((distinct[count - 1] - distinct[0]) / step) + 1;
  for (size_t r = 0; r < rounds; r++)
    clock[r] = clock[r] * span + round((c->value[r] - distinct[0]) / step);
  if (has_fixed_cycle(c->unit)) return true;
  if (!(ranks = ranks_of(s, clock))) return false;
  count = list_distinct(s, clock, ranks, distinct);
  for (size_t i = 1; i < count; i++) {
    double gap = distinct[i] - distinct[i - 1];
    elapsed[i] = elapsed[i - 1] + (fmod(distinct[i], span) == 0 && gap <= span ? 1 : gap);
  }
  for (size_t r = 0; r < rounds; r++) clock[r] = elapsed[(size_t)ranks[r]];
  return true;
}

/* All the columns that move, as the digits of one number. NULL if they do not order the rounds. */
static double *nested_clock(const sorter *s) {
  double *clock = NF_NEW(s->arena, double, s->keys->rounds);
  for (const key_column *c = s->columns; clock && c < s->columns + s->count; c++) {
    if (is_clock(c) && !add_digit(s, c, clock)) return NULL;
  }
  return clock && count_times(s, clock) > 0 ? clock : NULL;
}

/* Only their names or their place in columns.round say which of two columns is the outer one. If
 * it is their place, a file that is sorted the other way leaves a doubt. */
static bool check_nesting(const sorter *s, nf_error *error) {
  const key_column *outer = NULL;
  for (const key_column *c = s->columns; c < s->columns + s->count; c++) {
    if (!is_clock(c)) continue;
    if (outer && outer->unit == c->unit && outer->forward > 0 && outer->backward > 0 &&
        (c->forward == 0 || c->backward == 0))
      return nf_reject(
          error,
          "%s: lag() needs the rounds' order. columns.round has '%.60s' first, but the "
          "file is sorted by '%.60s'. List the slower one first, or add `format: "
          "{order: names}` to go by the list",
          s->keys->table->name, nf_table_header(s->keys->table, (size_t)outer->column),
          nf_table_header(s->keys->table, (size_t)c->column));
    outer = c;
  }
  return true;
}

static bool same_texts(const sorter *s, size_t round, size_t other) {
  bool same = true;
  for (const key_column *c = s->columns; c < s->columns + s->count; c++)
    same &= c->value || strcmp(name_of(s, c, round), name_of(s, c, other)) == 0;
  return same;
}

/* Where text is part of the time, the file's order stands, unless the numbers beside it gainsay it.
 */
static bool check_file_order(const sorter *s, const key_column *fastest, nf_error *error) {
  const nf_round_keys *k = s->keys;
  for (size_t row = 0; row < k->table->rows; row++) {
    size_t before = s->earlier[row] - 1;
    if (!s->earlier[row] || fastest->value[k->round[row]] >= fastest->value[before]) continue;
    size_t clocks = 0;
    for (size_t i = 0; i < s->count; i++) clocks += is_clock(&s->columns[i]);
    if (fastest->backward > 4 * fastest->forward ||
        (clocks == 1 && same_texts(s, k->round[row], before)))
      return nf_table_reject(k->table, row, (size_t)fastest->column, error,
                             "lag() needs the rounds' order, and here they run backwards. Give "
                             "columns.time, or add `format: {order: file}`");
  }
  return true;
}

/* By the clock, and then by each column of numbers in turn. */
static double *rank_rounds(const sorter *s, const double *clock) {
  size_t rounds = s->keys->rounds;
  double *rank = clock ? ranks_of(s, clock) : NF_NEW(s->arena, double, rounds);
  for (const key_column *c = s->columns; rank && c < s->columns + s->count; c++) {
    const double *own = c->value && c->value != clock ? ranks_of(s, c->value) : NULL;
    if (!own) continue;
    for (size_t round = 0; round < rounds; round++)
      rank[round] = rank[round] * (double)rounds + own[round];
    rank = ranks_of(s, rank);
  }
  return rank;
}

static bool find_order(const sorter *s, nf_round_order *order, nf_error *error) {
  const nf_layout *layout = s->keys->layout;
  const key_column *fastest = NULL;
  bool all_numbers = true;
  for (const key_column *c = s->columns; c < s->columns + s->count; c++) {
    all_numbers &= c->value != NULL;
    if (is_clock(c) &&
        (!fastest || c->forward + c->backward >= fastest->forward + fastest->backward))
      fastest = c;
  }
  bool must_be_sure = layout->has_lags && layout->order == NF_LIKELY_ORDER;
  order->clock = single_clock(s);
  if (!order->clock && fastest) {
    order->clock = nested_clock(s);
    if (layout->player_count > 0 && s->columns[s->columns == fastest].unit == NO_UNIT)
      nf_note(s->keys->table->notes,
              "%s: by '%.60s', a player is in two rounds at one time. " NF_NAME_BY_SESSION,
              s->keys->table->name, nf_table_header(s->keys->table, (size_t)fastest->column));
    if (must_be_sure &&
        !(order->clock ? check_nesting(s, error) : check_file_order(s, fastest, error)))
      return false;
  }
  order->ordered = order->clock != NULL;
  if (layout->order != NF_FILE_ORDER && (order->ordered || all_numbers))
    order->rank = rank_rounds(s, order->clock);
  if (!order->clock && fastest) order->clock = fastest->value;
  return true;
}

bool nf_order_rounds(const nf_round_keys *keys, nf_arena *arena, nf_round_order *order,
                     nf_error *error) {
  sorter s = {keys, arena, NF_NEW(arena, uint32_t, keys->rounds),
              NF_NEW(arena, uint32_t, keys->table->rows), .count = 0};
  uint32_t *latest = NF_NEW(arena, uint32_t, keys->players);
  *order = (nf_round_order){0};
  if (!nf_arena_ok(arena, error)) return false;
  for (uint32_t row = 0, seen = 0; row < keys->table->rows; row++) {
    if (keys->round[row] == seen) s.first_row[seen++] = row;
    s.earlier[row] = latest[keys->player[row]];
    latest[keys->player[row]] = keys->round[row] + 1;
  }
  return read_columns(&s, error) && find_order(&s, order, error) && nf_arena_ok(arena, error);
}

#include "table/clock.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/numbering.h"
#include "numerics/quantile.h"

/* A step of more than this many usual ones is a gap. */
#define GAP 1.5
enum { MOST_SAMPLED_STEPS = 20000, LONGEST_GAP = 2000 };

/* How a clock moves from each row to its player's next. The first of each kind is kept, as a row.
 */
typedef struct {
  size_t forward, backward, level;
  size_t first_backward, first_level;
} motion;

typedef struct {
  const nf_table *table;
  const nf_panel *panel;
  uint32_t *round;    /* [rows] */
  uint32_t *previous; /* [rows]: the player's row before + 1, or 0 */
} sequence;

static double step_to(const sequence *s, const double *clock, size_t row) {
  return s->previous[row] ? clock[s->round[row]] - clock[s->round[s->previous[row] - 1]] : NAN;
}

static motion motion_of(const sequence *s, const double *clock) {
  motion m = {0};
  for (size_t row = 0; row < s->panel->rows; row++) {
    double step = step_to(s, clock, row);
    m.forward += step > 0;
    if (step < 0 && m.backward++ == 0) m.first_backward = row;
    if (step == 0 && m.level++ == 0) m.first_level = row;
  }
  return m;
}

/* A column of the rounds as numbers or dates, [rounds]; or NULL if it is neither. */
static double *read_clock(const sequence *s, int column, const uint32_t *origins,
                          nf_time_style style, nf_arena *scratch) {
  const nf_panel *panel = s->panel;
  nf_table own = {.name = "",
                  .delimiter = s->table->delimiter,
                  .rows = panel->rounds,
                  .columns = 1,
                  .pool = s->table->pool,
                  .cells = NF_NEW(scratch, uint32_t, panel->rounds + 1),
                  .lines = NF_NEW(scratch, uint32_t, panel->rounds)};
  double *clock = NF_NEW(scratch, double, panel->rounds);
  for (size_t round = 0; round < panel->rounds && !scratch->failed; round++)
    own.cells[round + 1] =
        s->table
            ->cells[(origins[panel->round_start[round]] + 1) * s->table->columns + (size_t)column];
  return !scratch->failed && nf_read_times(&own, 0, style, clock, &(bool){false}, &(nf_error){0})
             ? clock
             : NULL;
}

/* Whether a column's name says that it counts something larger than the periods, which then start
 * again. */
static bool counts_time(const char *name) {
  static const char *const words[] = {"year",  "quarter", "month",     "week",  "day",
                                      "date",  "hour",    "supergame", "match", "part",
                                      "block", "phase",   "stage",     "app"};
  bool found = false;
  for (size_t i = 0; i < sizeof words / sizeof *words; i++)
    found |= strcasestr(name, words[i]) != NULL;
  return found;
}

static void note_twice(const sequence *s, size_t row) {
  const nf_panel *panel = s->panel;
  nf_note(s->table->notes,
          "%s, line %u: player '%.40s' is in two rounds at one time, '%.40s' and '%.40s'. If each "
          "session or run numbers its own players, name a player by both: `columns: {player: "
          "[SESSION, PLAYER]}`.",
          panel->name, panel->line[row], panel->player_names[panel->player[row]],
          panel->round_names[s->round[s->previous[row] - 1]], panel->round_names[s->round[row]]);
}

/* A player's clock that goes back to a time it has shown. */
static size_t find_repeat(const sequence *s, const double *clock, size_t row) {
  for (uint32_t earlier = s->previous[row]; earlier; earlier = s->previous[earlier - 1]) {
    if (clock[s->round[earlier - 1]] == clock[s->round[row]]) return earlier;
  }
  return 0;
}

/* Without times: the column of the rounds that moves most, or NULL. */
static const double *check_rounds(sequence *s, const nf_layout *layout, const uint32_t *origins,
                                  bool has_lags, nf_arena *scratch) {
  const nf_panel *panel = s->panel;
  const double *clock = NULL;
  motion m = {0};
  size_t chosen = 0;
  for (size_t i = 0; i < layout->round_count; i++) {
    const double *own = read_clock(s, layout->round[i], origins, layout->style, scratch);
    motion found = own ? motion_of(s, own) : (motion){0};
    if (found.forward + found.backward <= m.forward + m.backward &&
        !(own && found.forward + found.backward == m.forward + m.backward &&
          found.forward > m.forward))
      continue;
    clock = own, m = found, chosen = i;
  }
  if (!clock) return NULL;
  bool nested = false;
  for (size_t i = 0; i < layout->round_count; i++)
    nested |= i != chosen && counts_time(nf_table_header(s->table, (size_t)layout->round[i]));
  size_t row = m.level ? m.first_level : m.first_backward;
  size_t repeat = layout->round_count > 1 && m.level + m.backward > 0 && layout->player_count > 0
                      ? find_repeat(s, clock, row)
                      : 0;
  bool backwards =
      m.backward > 4 * m.forward || (has_lags && m.backward > 0 && layout->round_count == 1);
  if (backwards) {
    row = m.first_backward;
    nf_note(s->table->notes,
            "%s, line %u: the rounds run backwards, from '%.40s' to '%.40s', and are taken in the "
            "file's order. `columns.time: %.60s` sorts them, for lag() and for the rounds that are "
            "held out.",
            panel->name, panel->line[row], panel->round_names[s->round[s->previous[row] - 1]],
            panel->round_names[s->round[row]],
            nf_table_header(s->table, (size_t)layout->round[chosen]));
  } else if (repeat && !nested) {
    uint32_t previous = s->previous[row];
    s->previous[row] = (uint32_t)repeat;
    note_twice(s, row);
    s->previous[row] = previous;
  }
  return backwards ? NULL : clock;
}

static bool repeats_for_a_player(const sequence *s, const double *ranks, nf_arena *scratch) {
  uint64_t *keys = NF_NEW(scratch, uint64_t, s->panel->rows);
  nf_numbering pairs;
  for (size_t row = 0; keys && row < s->panel->rows; row++)
    keys[row] = (uint64_t)s->panel->player[row] << 32 | (uint64_t)ranks[s->round[row]];
  return !keys || !nf_number_keys(keys, s->panel->rows, scratch, &pairs) ||
         pairs.count < s->panel->rows;
}

/* The order that the rounds' names give, whatever the file's: that of a column which no player
 * repeats, or else of all that move, with the year first. NULL if they give none. */
static double *order_rounds(const sequence *s, const nf_layout *layout, const uint32_t *origins,
                            nf_arena *scratch) {
  size_t rounds = s->panel->rounds;
  double *order = NULL;
  for (size_t i = layout->round_count; i-- > 0;) {
    double *own = read_clock(s, layout->round[i], origins, layout->style, scratch);
    motion m = own ? motion_of(s, own) : (motion){0};
    if (m.forward + m.backward == 0) continue;
    scratch->failed |= !nf_rank_values(own, rounds);
    if (scratch->failed || layout->round_count == 1 || !repeats_for_a_player(s, own, scratch))
      return own;
    bool after_year =
        order && strcasestr(nf_table_header(s->table, (size_t)layout->round[i + 1]), "year");
    for (size_t r = 0; order && r < rounds; r++)
      own[r] = after_year ? order[r] * (double)rounds + own[r] : own[r] * (double)rounds + order[r];
    scratch->failed |= !nf_rank_values(order = own, rounds);
  }
  return order && !repeats_for_a_player(s, order, scratch) ? order : NULL;
}

/* The lower quartile, which gaps do not move unless nearly all steps are gaps. */
static double usual_step(const sequence *s, const double *clock, double *steps) {
  size_t count = 0;
  for (size_t row = 0; row < s->panel->rows && count < MOST_SAMPLED_STEPS; row++) {
    if (step_to(s, clock, row) > 0) steps[count++] = step_to(s, clock, row);
  }
  return count ? nf_quantile(steps, count,
                             floor(0.25 * (double)(count - 1)) / fmax((double)(count - 1), 1))
               : INFINITY;
}

static void find_gaps(const sequence *s, const double *clock, nf_clock_use use, double usual,
                      uint32_t *position) {
  const nf_panel *panel = s->panel;
  size_t gaps = 0;
  size_t first = 0;
  for (size_t row = 0; row < panel->rows; row++) {
    double periods = step_to(s, clock, row) / usual;
    if (periods > GAP && gaps++ == 0) first = row;
    if (position && s->previous[row])
      position[row] = position[s->previous[row] - 1] +
                      (periods > GAP ? (uint32_t)fmin(round(periods), LONGEST_GAP) : 1);
  }
  if (gaps == 0 || use.says_gaps) return;
  nf_note(s->table->notes,
          "%s: lag() jumps %zu gap%s in time, the first on line %u, from '%.40s' to '%.40s'. With "
          "`format: {gaps: keep}` a row after a gap has no lag, and is not fitted; `{gaps: jump}` "
          "accepts the jumps.",
          panel->name, gaps, gaps == 1 ? "" : "s", panel->line[first],
          panel->round_names[s->round[s->previous[first] - 1]],
          panel->round_names[s->round[first]]);
}

bool nf_check_clock(const nf_table *table, const nf_layout *layout, const uint32_t *origins,
                    nf_clock_use use, nf_arena *arena, nf_panel *panel, nf_error *error) {
  nf_arena scratch = {0};
  sequence s = {table, panel, NF_NEW(&scratch, uint32_t, panel->rows),
                NF_NEW(&scratch, uint32_t, panel->rows)};
  uint32_t *latest = NF_NEW(&scratch, uint32_t, panel->players);
  double *counted = NF_NEW(&scratch, double, panel->rounds + MOST_SAMPLED_STEPS);
  for (uint32_t round = 0; round < panel->rounds && !scratch.failed; round++) {
    counted[round] = round;
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      s.round[row] = round;
      s.previous[row] = latest[panel->player[row]];
      latest[panel->player[row]] = (uint32_t)row + 1;
    }
  }
  const double *order =
      scratch.failed || panel->times ? NULL : order_rounds(&s, layout, origins, &scratch);
  panel->order = order ? NF_CLONE(arena, double, order, panel->rounds) : NULL;
  const double *clock = scratch.failed ? NULL
                        : panel->times ? panel->times
                                       : check_rounds(&s, layout, origins, use.has_lags, &scratch);
  motion m = clock && panel->times && layout->player_count > 0 ? motion_of(&s, clock) : (motion){0};
  if (m.level > 0) note_twice(&s, m.first_level);
  if (!clock && layout->round_count == 1 && !scratch.failed) clock = counted;
  if (clock && use.has_lags) {
    if (use.keeps_gaps) panel->position = NF_NEW(arena, uint32_t, panel->rows);
    find_gaps(&s, clock, use, usual_step(&s, clock, counted + panel->rounds), panel->position);
  }
  bool ok = nf_arena_ok(&scratch, error) && nf_arena_ok(arena, error) &&
            (clock || !use.has_lags || !use.keeps_gaps ||
             nf_reject(error, "%s: format.gaps needs columns.time, or rounds that are numbered",
                       panel->name));
  nf_arena_free(&scratch);
  return ok;
}

#include "sheet/survey.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "base/numbering.h"
#include "sheet/cells.h"
#include "sheet/spelling.h"
#include "sheet/times.h"

enum { MOST_SURVEYED = 400, CANDIDATES = 5 };

typedef enum { ROUND, PLAYER, SESSION, GROUP, DECISION, ROLES } role;

/* The earlier a word stands, the likelier its role. */
static const char *const words[ROLES] = {
    "round period week date month quarter year day time t wave market contest auction game",
    "player subject participant firm occupant bidder brand product store state country pupil seat "
    "household station id name p i",
    "session run treatment", "group team market town city region",
    "decision choice contribution price prices bid vote effort quantity gift hours offer "
    "investment output tax y"};

typedef struct {
  nf_numbering values;
  bool numeric, whole, gappy, timed;
  double score[ROLES];
} column;

typedef struct {
  nf_table *table;
  nf_arena scratch;
  column *columns;
  size_t count;
  uint64_t *keys; /* [rows] */
} surveyor;

static bool is_letter(char character) {
  return nf_lower(character) >= 'a' && nf_lower(character) <= 'z';
}

/* Above 2 for the word itself, and above 1 for a name that has it as a part. */
static double likeness(const char *name, const char *list) {
  double best = 0;
  double rank = 1;
  for (size_t size = 0; *list; list += size + (list[size] == ' ')) {
    if (size > 0) rank *= 0.95;
    size = strcspn(list, " ");
    for (const char *at = name; *at; at++) {
      if (strncasecmp(at, list, size) != 0 || (at > name && is_letter(at[-1])) ||
          is_letter(at[size]))
        continue;
      best = fmax(best, at == name && !at[size] ? 2 + rank : size > 1 || !at[size] ? 1 + rank : 0);
    }
  }
  return best;
}

static bool look_at(surveyor *s, int c) {
  nf_table *table = s->table;
  column *own = &s->columns[c];
  const char *name = nf_table_header(table, (size_t)c);
  nf_arena scratch = {0};
  nf_error ignored;
  double *numbers = nf_read_column(table, c, (nf_number_style){0}, &scratch, &ignored);
  double *times = NF_NEW(&scratch, double, table->rows);
  own->timed =
      times && nf_read_times(table, c, (nf_time_style){0}, times, &(bool){false}, &ignored);
  own->whole = true;
  if (!numbers) nf_settle_names(table, c);
  for (size_t row = 0; row < table->rows; row++) {
    const char *cell = nf_table_cell(table, row, (size_t)c);
    bool missing = numbers ? isnan(numbers[row]) != 0 : nf_name_is_missing(cell);
    own->gappy |= missing;
    own->numeric |= numbers && !missing;
    own->whole &= !numbers || missing || numbers[row] == floor(numbers[row]);
    s->keys[row] = nf_hash(NF_HASH_START, cell, strlen(cell));
  }
  bool ok = !scratch.failed && nf_number_keys(s->keys, table->rows, &s->scratch, &own->values);
  nf_arena_free(&scratch);
  for (role r = 0; ok && r < ROLES && *name && nf_table_find(table, name) == c; r++) {
    double like =
        likeness(name, words[r]) * (r == PLAYER && strncmp(name, "player.", 7) == 0 ? 0 : 1);
    bool repeats = own->values.count < table->rows;
    if (r == DECISION)
      own->score[r] = own->numeric && own->values.count > 1
                          ? like + (own->whole ? 0.1 : 0.2) + 1e-4 * c - 0.09 * own->gappy
                          : 0;
    if (r == DECISION || own->gappy || !(own->whole || (like > 0 && own->timed))) continue;
    bool plausible =
        r == ROUND ? own->timed && !own->numeric : r == PLAYER && !own->numeric && !own->timed;
    own->score[r] = like + 0.9 * plausible + (r <= PLAYER && repeats && c < 3 ? 0.1 / (1 + c) : 0);
    if (r == PLAYER && own->values.count == 1 && like == 0) own->score[r] = 0;
  }
  return ok;
}

static bool holds(const int *list, size_t count, int c) {
  while (count > 0 && list[count - 1] != c) count--;
  return count > 0;
}

/* The likeliest columns for a role, but for those taken. Returns how many. */
static size_t rank_columns(const surveyor *s, role r, const int *taken, size_t taken_count,
                           int *ranked, size_t most) {
  size_t count = 0;
  for (int best = 0; count < most; ranked[count++] = best) {
    best = NF_NO_COLUMN;
    for (int c = 0; c < (int)s->count; c++) {
      if (s->columns[c].score[r] > (best < 0 ? 0 : s->columns[best].score[r]) &&
          !holds(ranked, count, c) && !holds(taken, taken_count, c))
        best = c;
    }
    if (best < 0) break;
  }
  return count;
}

static size_t count_distinct(surveyor *s, const int *columns, size_t count) {
  nf_arena scratch = {0};
  nf_numbering found = {0};
  for (size_t row = 0; row < s->table->rows; row++) {
    s->keys[row] = NF_HASH_START;
    for (size_t i = 0; i < count; i++)
      s->keys[row] =
          nf_hash(s->keys[row], &s->columns[columns[i]].values.of[row], sizeof(uint32_t));
  }
  s->scratch.failed |= !nf_number_keys(s->keys, s->table->rows, &scratch, &found);
  nf_arena_free(&scratch);
  return found.count;
}

/* Takes the pair, with a session and a group where the table has them, if that tells the rows
 * apart. */
static bool try_keys(surveyor *s, int round, int player, nf_survey *out) {
  int keys[] = {round, player, NF_NO_COLUMN, NF_NO_COLUMN};
  if (round == player) return false;
  bool session =
      rank_columns(s, SESSION, keys, 2, keys + 2, 1) && s->columns[keys[2]].values.count > 1;
  bool alone = count_distinct(s, keys, 2) == s->table->rows;
  bool group = rank_columns(s, GROUP, keys, 3, keys + 3, 1) && s->columns[keys[3]].values.count > 1;
  int outer = session ? keys[2] : group ? keys[3] : NF_NO_COLUMN;
  if (!alone && (outer < 0 || count_distinct(s, (int[]){round, player, outer}, 3) < s->table->rows))
    return false;
  if (!alone) out->player[out->player_count++] = outer;
  out->player[out->player_count++] = player;
  if (session) out->round[out->round_count++] = keys[2];
  out->round[out->round_count++] = round;
  if (group) out->round[out->round_count++] = keys[3];
  return true;
}

static void guess_keys(surveyor *s, nf_survey *out) {
  int rounds[CANDIDATES];
  int players[CANDIDATES];
  size_t round_count = rank_columns(s, ROUND, NULL, 0, rounds, CANDIDATES);
  size_t player_count = rank_columns(s, PLAYER, NULL, 0, players, CANDIDATES);
  size_t rows = s->table->rows;
  for (size_t sum = 0; sum < round_count + player_count && out->round_count == 0; sum++) {
    for (size_t r = 0; r <= sum && r < round_count && out->round_count == 0; r++) {
      if (sum - r < player_count && s->columns[players[sum - r]].values.count < rows &&
          (s->columns[rounds[r]].values.count < rows ||
           s->columns[players[sum - r]].values.count == 1) &&
          try_keys(s, rounds[r], players[sum - r], out) && s->columns[rounds[r]].timed)
        out->time = rounds[r];
    }
  }
  if (out->round_count > 0) return;
  if (round_count > 0 && s->columns[*rounds].values.count == rows &&
      (player_count == 0 ||
       s->columns[*rounds].score[ROUND] >= s->columns[*players].score[PLAYER])) {
    out->round[out->round_count++] = *rounds;
    if (s->columns[*rounds].timed) out->time = *rounds;
  } else if (player_count > 0 && s->columns[*players].values.count == rows) {
    out->player[out->player_count++] = *players;
  }
}

static void guess_values(const surveyor *s, nf_survey *out) {
  int taken[2 * NF_GUESSED_KEYS];
  int ranked[MOST_SURVEYED];
  memcpy(mempcpy(taken, out->round, out->round_count * sizeof(int)), out->player,
         out->player_count * sizeof(int));
  size_t count =
      rank_columns(s, DECISION, taken, out->round_count + out->player_count, ranked, MOST_SURVEYED);
  if (count == 0) return;
  out->decision = ranked[0];
  out->incomplete = s->columns[ranked[0]].gappy;
  for (int c = 0; c < (int)s->count && out->driver_count < NF_GUESSED_DRIVERS; c++) {
    const column *own = &s->columns[c];
    bool labels = fmax(fmax(own->score[ROUND], own->score[PLAYER]),
                       fmax(own->score[SESSION], own->score[GROUP])) > 1;
    if (holds(ranked + 1, count - 1, c) && !own->gappy && !labels)
      out->drivers[out->driver_count++] = c;
  }
}

bool nf_survey_table(nf_table *table, nf_survey *survey) {
  surveyor s = {.table = table,
                .count = table->columns < MOST_SURVEYED ? table->columns : MOST_SURVEYED};
  s.columns = NF_NEW(&s.scratch, column, s.count);
  s.keys = NF_NEW(&s.scratch, uint64_t, table->rows);
  *survey = (nf_survey){.time = NF_NO_COLUMN, .decision = NF_NO_COLUMN};
  bool ok = !s.scratch.failed;
  for (int c = 0; ok && c < (int)s.count; c++) ok = look_at(&s, c);
  if (ok) {
    guess_keys(&s, survey);
    guess_values(&s, survey);
    survey->players = count_distinct(&s, survey->player, survey->player_count);
    survey->rounds = survey->round_count + survey->player_count
                         ? count_distinct(&s, survey->round, survey->round_count)
                         : table->rows;
  }
  ok = ok && !s.scratch.failed;
  nf_arena_free(&s.scratch);
  return ok;
}

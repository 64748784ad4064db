#include "sheet/survey.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "base/numbering.h"
#include "sheet/cells.h"
#include "sheet/otree.h"
#include "sheet/spelling.h"
#include "sheet/times.h"

enum { MOST_SURVEYED = 400, CANDIDATES = 5 };

/* A log has fewer than this share of its players at a time. */
#define SPARSE 0.5

typedef enum {
  ROUND,
  PLAYER,
  SESSION,
  GROUP,
  DECISION,
  IDENTIFIER,
  PAST,
  OUTCOME,
  FIXED,
  ROLES
} role;

/* The earlier a word stands, the likelier its role. */
static const char *const words[ROLES] = {
    "round period week date month quarter year day time timestamp datetime t wave market contest "
    "auction game task "
    "trial",
    "player subject participant firm occupant bidder brand product store state country pupil seat "
    "household station user id name p i",
    "session run treatment",
    "group team market town city region",
    "decision choice contribution contrib contribute price prices bid vote effort quantity gift "
    "hours offer "
    "investment invest output tax transfer sent send donation allocation extraction demand share "
    "consumption amount y",
    "id ids code no nr num index idx key row rownames unnamed obs zip fips serial uid label n",
    "last lag lagged prev previous past next lead l1 l2 change diff",
    "profit totalprofit payoff earnings total mean avg average sum others other participate",
    "fixed default"};

typedef struct {
  nf_numbering values;
  bool numeric, whole, gappy, timed;
  bool is_regular; /* as a time, it is whole numbers, and most in its range occur */
  bool counts;     /* it mostly goes up by one from row to row */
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

/* A capital after a small letter starts a word, as in SubjectID. */
static bool is_within_word(const char *at) {
  return is_letter(*at) && is_letter(at[-1]) &&
         !(nf_lower(*at) != *at && nf_lower(at[-1]) == at[-1]);
}

/* Above 2 for the word itself, and above 1 for a name that has it as a part. */
static double likeness(const char *name, const char *list) {
  double best = 0;
  double rank = 1;
  for (size_t size = 0; *list; list += size + (list[size] == ' ')) {
    if (size > 0) rank *= 0.95;
    size = strcspn(list, " ");
    for (const char *at = name; *at; at++) {
      if (strncasecmp(at, list, size) != 0 || (at > name && is_within_word(at)) ||
          is_within_word(at + size))
        continue;
      best = fmax(best, at == name && !at[size] ? 2 + rank : size > 1 || !at[size] ? 1 + rank : 0);
    }
  }
  return best;
}

static bool ends_in_id(const char *name) {
  size_t size = strlen(name);
  return size >= 2 && nf_same_ignoring_case(name + size - 2, "id");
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
  size_t steps = 0;
  if (!numbers) nf_settle_names(table, c);
  for (size_t row = 0; row < table->rows; row++) {
    const char *cell = nf_table_cell(table, row, (size_t)c);
    bool missing = numbers ? isnan(numbers[row]) != 0 : nf_name_is_missing(cell);
    own->gappy |= missing;
    own->numeric |= numbers && !missing;
    own->whole &= !numbers || missing || numbers[row] == floor(numbers[row]);
    steps += numbers && row > 0 && numbers[row] == numbers[row - 1] + 1;
    s->keys[row] = nf_hash(NF_HASH_START, cell, strlen(cell));
  }
  bool ok = !scratch.failed && nf_number_keys(s->keys, table->rows, &s->scratch, &own->values);
  double least = INFINITY;
  double greatest = -INFINITY;
  for (size_t row = 0; numbers && row < table->rows; row++) {
    least = fmin(least, numbers[row]);
    greatest = fmax(greatest, numbers[row]);
  }
  own->is_regular = numbers && own->whole && 1.1 * (double)own->values.count > greatest - least;
  nf_arena_free(&scratch);
  /* A count may start anew, as a seat's number does in each group. */
  own->counts =
      ok && own->whole && own->values.count > 2 && table->rows >= 8 &&
      (double)steps >= 0.95 * (double)(table->rows - 1) * (1 - 1 / (double)own->values.count);
  /* oTree puts player. before each of a player's fields. */
  const char *stem = strncmp(name, "player.", 7) == 0 ? name + 7 : name;
  for (role r = 0; ok && r < ROLES && *name && nf_table_find(table, name) == c; r++) {
    double like = likeness(stem, words[r]) * (r == PLAYER && stem != name ? 0 : 1);
    if (r == PLAYER && like == 0 && stem == name && ends_in_id(name)) like = 1;
    bool repeats = own->values.count < table->rows;
    if (r >= DECISION) own->score[r] = like;
    if (r >= DECISION || own->gappy || !(own->whole || (like > 0 && own->timed))) continue;
    bool plausible =
        r == ROUND ? own->timed && !own->numeric : r == PLAYER && !own->numeric && !own->timed;
    own->score[r] = like + 0.9 * plausible + (r <= PLAYER && repeats && c < 3 ? 0.1 / (1 + c) : 0);
    if (r == PLAYER && own->values.count == 1 && like == 0) own->score[r] = 0;
  }
  if (own->score[PLAYER] > 2 && own->score[ROUND] < 1) own->score[ROUND] = 0;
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

/* The user has named the round or the player: the other is what tells the rows apart. */
static void guess_other_key(surveyor *s, nf_survey *out) {
  bool has_round = out->round_count > 0;
  int keys[NF_GUESSED_KEYS + 1];
  int ranked[CANDIDATES];
  size_t given = has_round ? out->round_count : out->player_count;
  memcpy(keys, has_round ? out->round : out->player, given * sizeof *keys);
  if (count_distinct(s, keys, given) == s->table->rows) return;
  size_t count = rank_columns(s, has_round ? PLAYER : ROUND, keys, given, ranked, CANDIDATES);
  for (size_t i = 0; i < count && (out->round_count == 0 || out->player_count == 0); i++) {
    nf_survey both = {0};
    keys[given] = ranked[i];
    if (given == 1 && try_keys(s, keys[!has_round], keys[has_round], &both) &&
        (has_round || both.player_count == 1)) {
      memcpy(has_round ? out->player : out->round, has_round ? both.player : both.round,
             sizeof out->round);
      *(has_round ? &out->player_count : &out->round_count) =
          has_round ? both.player_count : both.round_count;
    } else if (count_distinct(s, keys, given + 1) == s->table->rows) {
      (has_round ? out->player : out->round)[0] = ranked[i];
      *(has_round ? &out->player_count : &out->round_count) = 1;
    }
  }
}

static void complete_keys(surveyor *s, nf_survey *out) {
  if (out->round_count == 0 || out->player_count == 0) guess_other_key(s, out);
  for (size_t i = 0; i < out->round_count && out->time < 0; i++) {
    const column *own = &s->columns[out->round[i]];
    if (own->timed && own->score[ROUND] > 0.5) out->time = out->round[i];
  }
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
           (s->columns[rounds[r]].timed && !s->columns[rounds[r]].is_regular &&
            s->columns[players[sum - r]].score[PLAYER] > 1) ||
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

/* In a log the players act one by one, at times of their own, and each comes back. */
static void recognise_log(surveyor *s, nf_survey *out) {
  size_t rows = s->table->rows;
  if (out->player_count == 0 || out->time < 0 || out->round_count != 1) return;
  double at_a_time = (double)rows / (double)out->rounds;
  const column *time = &s->columns[out->time];
  out->is_log = out->players > 1 && rows >= 3 * out->players && !time->is_regular &&
                at_a_time < fmax(SPARSE * (double)out->players, 1.5);
  int fixed = NF_NO_COLUMN;
  if (out->is_log && rank_columns(s, FIXED, NULL, 0, &fixed, 1) && s->columns[fixed].numeric &&
      s->columns[fixed].values.count <= 3)
    out->fixed = fixed;
}

/* An id, a counter, or the number of a round or a group. */
static bool is_label(const surveyor *s, int c) {
  const column *own = &s->columns[c];
  const char *name = nf_table_header(s->table, (size_t)c);
  double named = own->score[IDENTIFIER] + ends_in_id(name) * 1.1 * (own->score[DECISION] == 0);
  for (role r = 0; r < DECISION; r++) named = fmax(named, own->score[r]);
  return !*name || nf_table_find(s->table, name) != c ||
         (own->score[DECISION] < 2 &&
          (own->counts || (own->whole && (own->score[IDENTIFIER] > 1 ||
                                          named > fmax(1, own->score[DECISION] + 0.9)))));
}

static bool varies_within(surveyor *s, const int *keys, size_t count, size_t distinct, int c) {
  int all[NF_GUESSED_KEYS + 1];
  *(int *)mempcpy(all, keys, count * sizeof *keys) = c;
  return count == 0 || distinct == s->table->rows || count_distinct(s, all, count + 1) > distinct;
}

/* Whether another column holds its past values, as last_price does. */
static bool has_past(const surveyor *s, int c) {
  const char *name = nf_table_header(s->table, (size_t)c);
  bool found = false;
  for (size_t other = 0; other < s->count && !strchr(name, ' '); other++)
    found |= (int)other != c && s->columns[other].score[PAST] > 0 &&
             likeness(nf_table_header(s->table, other), name) > 0;
  return found;
}

/* A decision differs between players and between rounds. With nothing else to go by, it is the
 * first such column, as in most published data. */
static double decision_score(surveyor *s, const nf_survey *keys, int c) {
  const column *own = &s->columns[c];
  if (!own->numeric || own->values.count < 2 || is_label(s, c) || c == keys->fixed) return 0;
  bool varies = varies_within(s, keys->round, keys->round_count, keys->rounds, c) &&
                varies_within(s, keys->player, keys->player_count, keys->players, c);
  bool derived = own->score[PAST] > 0 || own->score[OUTCOME] > 0;
  return 1 + 4 * varies + 3 * !derived + own->score[DECISION] + 0.5 * has_past(s, c) +
         0.2 * (own->values.count > 2) + 0.1 * !own->whole - 0.09 * own->gappy - 1e-4 * c;
}

static void guess_values(surveyor *s, nf_survey *out) {
  int taken[2 * NF_GUESSED_KEYS + 1];
  double scores[MOST_SURVEYED];
  size_t count = out->round_count + out->player_count;
  memcpy(mempcpy(taken, out->round, out->round_count * sizeof(int)), out->player,
         out->player_count * sizeof(int));
  for (int c = 0; c < (int)s->count; c++) scores[c] = decision_score(s, out, c);
  for (size_t c = 0; c < s->count; c++) s->columns[c].score[DECISION] = scores[c];
  if (out->decision < 0 && !rank_columns(s, DECISION, taken, count, &out->decision, 1)) return;
  taken[count++] = out->decision;
  out->incomplete = s->columns[out->decision].gappy;
  out->other_decisions.count =
      rank_columns(s, DECISION, taken, count, out->other_decisions.columns, NF_OTHER_GUESSES);
  for (int c = 0; c < (int)s->count; c++) {
    column *own = &s->columns[c];
    if (out->driver_count < NF_GUESSED_DRIVERS && scores[c] > 0 && (!own->gappy || out->is_log) &&
        own->score[OUTCOME] == 0 && !holds(taken, count, c))
      out->drivers[out->driver_count++] = c;
    for (role r = ROUND; r <= PLAYER; r++)
      own->score[r] *= own->score[r] > 0.5; /* by more than its place */
  }
  out->other_rounds.count =
      rank_columns(s, ROUND, taken, count, out->other_rounds.columns, NF_OTHER_GUESSES);
  out->other_players.count =
      rank_columns(s, PLAYER, taken, count, out->other_players.columns, NF_OTHER_GUESSES);
}

static void list_otree_keys(const nf_table *table, nf_survey *out) {
  static const char *const keys[] = {NF_OTREE_SESSION, "app", NF_OTREE_ROUND, NF_OTREE_GROUP};
  for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
    int c = nf_table_find(table, keys[i]);
    if (c >= 0) out->round[out->round_count++] = c;
  }
  out->player[out->player_count++] = nf_table_find(table, NF_OTREE_PLAYER);
  out->time = nf_table_find(table, NF_OTREE_ROUND);
}

bool nf_survey_table(nf_table *table, nf_survey *survey) {
  surveyor s = {.table = table,
                .count = table->columns < MOST_SURVEYED ? table->columns : MOST_SURVEYED};
  s.columns = NF_NEW(&s.scratch, column, table->columns);
  s.keys = NF_NEW(&s.scratch, uint64_t, table->rows);
  survey->time = survey->fixed = NF_NO_COLUMN;
  bool ok = !s.scratch.failed;
  for (int c = 0; ok && c < (int)table->columns; c++) {
    bool given = c == survey->decision || holds(survey->round, survey->round_count, c) ||
                 holds(survey->player, survey->player_count, c);
    ok = (c >= (int)s.count && !given) || look_at(&s, c);
    for (role r = 0; c == survey->decision && r < DECISION; r++) s.columns[c].score[r] = 0;
  }
  if (ok && table->of_otree && survey->round_count + survey->player_count == 0) {
    list_otree_keys(table, survey);
  } else if (ok) {
    (survey->round_count + survey->player_count ? complete_keys : guess_keys)(&s, survey);
  }
  if (ok) {
    survey->players = count_distinct(&s, survey->player, survey->player_count);
    survey->rounds = survey->round_count + survey->player_count
                         ? count_distinct(&s, survey->round, survey->round_count)
                         : table->rows;
    recognise_log(&s, survey);
    guess_values(&s, survey);
  }
  ok = ok && !s.scratch.failed;
  nf_arena_free(&s.scratch);
  return ok;
}

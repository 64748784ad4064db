/* `nashfit init`: a model to start from. */
#include <stdlib.h>
#include <string.h>

#include "api/job.h"
#include "base/ascii.h"
#include "base/limits.h"
#include "base/number.h"
#include "base/unicode.h"
#include "fit/inputs.h"
#include "message/json_write.h"
#include "sheet/cells.h"
#include "sheet/read.h"
#include "sheet/survey.h"

enum { MOST_LISTED = 60, LINE_WIDTH = 96 };

typedef struct {
  const nf_table *table;
  nf_survey given, guess;
  const char *sheet; /* or NULL */
  nf_pile piles[2];  /* of the decision, at its least and its greatest */
  nf_text out;
} writer;

static const char *name_of(const writer *w, int column) {
  return nf_table_header(w->table, (size_t)column);
}

/* Whether YAML and a formula both take it as it stands. */
static bool is_plain(const char *name) {
  static const char *const taken[] = {"null", "true", "false", "and", "or", "not", "all"};
  bool plain = nf_lower(*name) >= 'a' && nf_lower(*name) <= 'z';
  for (const char *at = name; *at; at++)
    plain &= nf_is_digit(*at) || *at == '_' || *at == '.' ||
             (nf_lower(*at) >= 'a' && nf_lower(*at) <= 'z');
  for (size_t i = 0; i < sizeof taken / sizeof *taken; i++)
    plain &= !nf_same_ignoring_case(name, taken[i]);
  return plain;
}

static void write_comment_name(writer *w, const char *name) {
  for (size_t i = 0; name[i]; i++) nf_text_char(&w->out, (char)(name[i] == '\n' ? ' ' : name[i]));
}

static void write_name(writer *w, int column) {
  if (is_plain(name_of(w, column))) {
    nf_text_add(&w->out, name_of(w, column));
  } else {
    nf_json_write_string(name_of(w, column), &w->out);
  }
}

static void write_other_guesses(writer *w, int indent, const nf_other_guesses *others) {
  if (!others || others->count == 0) return;
  nf_text_printf(&w->out, "%*s# It could also be", indent, "");
  for (size_t i = 0; i < others->count; i++) {
    nf_text_add(&w->out, i == 0 ? " " : i + 1 < others->count ? ", " : " or ");
    write_comment_name(w, name_of(w, others->columns[i]));
  }
  nf_text_add(&w->out, ".\n");
}

/* `others` is NULL for a key that the user has named. */
static void write_key(writer *w, const char *key, const int *columns, size_t count,
                      const char *meaning, const nf_other_guesses *others) {
  if (count == 0) return;
  nf_text_printf(&w->out, "%s: %s", key, count > 1 ? "[" : "");
  for (size_t i = 0; i < count; i++) {
    if (i > 0) nf_text_add(&w->out, ", ");
    write_name(w, columns[i]);
  }
  nf_text_printf(&w->out, "%s  # %s%s\n", count > 1 ? "]" : "", others ? "a guess: " : "", meaning);
  write_other_guesses(w, (int)strspn(key, " "), others);
}

static void write_decision(writer *w) {
  const nf_other_guesses *others = w->given.decision >= 0 ? NULL : &w->guess.other_decisions;
  if (w->piles[0].share == 0 && w->piles[1].share == 0) {
    write_key(w, "decisions", &w->guess.decision, 1,
              "what is decided. Bounds go as [{name: ..., min: 0}]", others);
    return;
  }
  nf_text_add(&w->out, "decisions: [{name: ");
  write_name(w, w->guess.decision);
  for (size_t side = 0; side < 2; side++) {
    if (w->piles[side].share > 0)
      nf_text_printf(&w->out, ", %s: %s", side ? "max" : "min",
                     nf_format_exact(w->piles[side].value).text);
  }
  nf_text_add(&w->out, "}]  # a guess: what is decided, and where many decisions stop\n");
  write_other_guesses(w, 0, others);
}

static void write_heading(writer *w) {
  nf_text_add(
      &w->out,
      "# A model to start from. Each guess comes from the names and values of the file's columns:");
  for (size_t c = 0, start = 0; c < w->table->columns && c < MOST_LISTED; c++) {
    if (c == 0 || w->out.size - start + strlen(name_of(w, (int)c)) > LINE_WIDTH) {
      start = w->out.size;
      nf_text_add(&w->out, "\n#  ");
    }
    nf_text_char(&w->out, ' ');
    write_comment_name(w, name_of(w, (int)c));
    if (c + 1 < w->table->columns) nf_text_add(&w->out, c + 1 < MOST_LISTED ? "," : " and more");
  }
  nf_text_add(&w->out,
              "\n# Mend the guesses, or give init --decision, --player and --round. Then write "
              "your own utility,\n# and run `nashfit check` on this file and the data.\n");
}

static void write_term(writer *w, const char *before, int column, const char *after) {
  const char *quote = is_plain(name_of(w, column)) ? "" : "`";
  nf_text_printf(&w->out, "%s%s%s%s%s", before, quote, name_of(w, column), quote, after);
}

/* With underscores after it, until no column has the name. */
static void write_parameter(writer *w, const char *before, const char *stem, const char *rest) {
  nf_text_add(&w->out, before);
  size_t start = w->out.size;
  nf_text_printf(&w->out, "%s%s", stem, rest);
  while (!w->out.failure && nf_table_find(w->table, w->out.bytes + start) != NF_NO_COLUMN)
    nf_text_char(&w->out, '_');
}

static void write_slope(writer *w, const char *before, size_t i) {
  const char *name = name_of(w, w->guess.drivers[i]);
  write_parameter(w, before, "b_", is_plain(name) ? name : nf_format_exact((double)i + 1).text);
}

static void write_events(writer *w) {
  if (!w->guess.is_log) return;
  write_key(w, "  fixed", &w->guess.fixed, w->guess.fixed >= 0,
            "marks a level that the player did not choose", &(nf_other_guesses){0});
  nf_text_add(
      &w->out,
      "# A guess: the table is a log, in which a row's values stand until the player's next "
      "row.\n# `dynamic` makes a round of each change; `{form: averaged, every: day}` and "
      "`{form: snapshots,\n# every: week}` make one of each period.\nevents: dynamic\n");
}

static void write_format(writer *w, bool rivals) {
  bool incomplete = w->guess.incomplete && !w->guess.is_log;
  if (incomplete && rivals)
    nf_text_add(&w->out,
                "left_out: absent  # a guess: a player without a decision took no part in the "
                "round; else `present`\n");
  if (w->table->has_invalid_text)
    nf_text_add(&w->out,
                "# The file is not UTF-8, so `format` may need its encoding, as in `encoding: "
                "windows-1252`.\n");
  if (incomplete || w->sheet) nf_text_add(&w->out, "format:\n");
  if (incomplete) nf_text_add(&w->out, "  missing: drop_rows  # some decisions are missing\n");
  if (!w->sheet) return;
  nf_text_add(&w->out, "  sheet: ");
  nf_json_write_string(w->sheet, &w->out);
  nf_text_char(&w->out, '\n');
}

static void write_model(writer *w) {
  const nf_survey *g = &w->guess;
  bool rivals = g->players > 1 && (w->table->rows > g->rounds || g->is_log) && g->rounds > 1;
  write_heading(w);
  nf_text_add(&w->out,
              g->round_count + g->player_count
                  ? "columns:\n"
                  : "# No round or player was found, so each row is a round of one player.\n");
  write_key(w, "  round", g->round, g->is_log ? 0 : g->round_count,
            "those who play each other share it", w->given.round_count ? NULL : &g->other_rounds);
  write_key(w, "  player", g->player, g->player_count,
            g->round_count ? "who decides" : "who decides, in the table's one round",
            w->given.player_count ? NULL : &g->other_players);
  write_key(w, "  time", &g->time, g->time >= 0, "it puts the rounds in order",
            &(nf_other_guesses){0});
  write_events(w);
  write_decision(w);
  nf_text_add(&w->out,
              "by: all  # one value of each parameter for everyone; `player` gives each their "
              "own\nparameters: ");
  write_parameter(w, "[", "base", "");
  for (size_t i = 0; i < g->driver_count; i++) write_slope(w, ", ", i);
  if (rivals) write_parameter(w, ", ", "rivals", "");
  nf_text_add(
      &w->out,
      "]\n# A stand-in, under which the best decision is the sum in brackets.\nutility: >\n");
  write_term(w, "  ", g->decision, " * (");
  write_parameter(w, "", "base", "");
  for (size_t i = 0; i < g->driver_count; i++) {
    write_slope(w, " + ", i);
    write_term(w, " * ", g->drivers[i], "");
  }
  if (rivals) write_parameter(w, " + ", "rivals", "");
  if (rivals) write_term(w, " * others_mean(", g->decision, ")");
  write_term(w, ")\n  - ", g->decision, "^2 / 2\n");
  write_format(w, rivals);
  if (!w->out.failure) nf_make_printable(w->out.bytes);
}

/* Whether the model's inputs can be read. Every byte is a character of Latin-1. */
static bool try_model(writer *w, const nashfit_file *data, nf_error *error) {
  nashfit_job *job = NULL;
  nf_arena kept = {0};
  nf_inputs inputs = {0};
  write_model(w);
  bool ok = (!w->out.failure || nf_out_of_memory(error)) &&
            nashfit_job_create(&(nashfit_file){"the starting model", w->out.bytes, w->out.size},
                               data, &job, error) == NASHFIT_OK &&
            nashfit_job_set(job, "format.piles", "accept", error) == NASHFIT_OK &&
            (!w->table->has_invalid_text ||
             nashfit_job_set(job, "format.encoding", "ISO-8859-1", error) == NASHFIT_OK) &&
            nf_inputs_read(job->message, &kept, &inputs, error);
  for (size_t side = 0; ok && side < 2; side++)
    w->piles[side] = nf_find_pile(nf_rows_of_inputs(&inputs), 0, side);
  w->out.size = 0;
  nashfit_job_free(job);
  nf_arena_free(&inputs.arena);
  nf_arena_free(&kept);
  return ok;
}

/* Gives up the drivers, the time and then the keys that were guessed, until the model passes. */
static bool write_sound_model(writer *w, const nashfit_file *data, nf_error *error) {
  nf_survey *g = &w->guess;
  for (int attempt = 0; attempt < (w->given.round_count + w->given.player_count ? 3 : 4);
       attempt++) {
    if (attempt == 1) g->driver_count = 0;
    if (attempt == 2) g->time = NF_NO_COLUMN;
    if (attempt == 2) g->is_log = false;
    if (attempt == 3) g->round_count = g->player_count = g->players = 0;
    if (!try_model(w, data, error)) continue;
    write_model(w);
    return true;
  }
  return false;
}

/* A column's name, or failing that several between commas. */
static bool find_columns(const nf_table *table, const char *role, const char *names,
                         nf_arena *arena, int *columns, size_t most, size_t *count,
                         nf_error *error) {
  for (const char *at = names; at && *at; at += strspn(at, ", ")) {
    size_t size = nf_table_find(table, at) >= 0 ? strlen(at) : strcspn(at, ",");
    nf_nearest nearest = {.wanted = nf_arena_copy(arena, at, size)};
    at += size;
    if (!nearest.wanted) return nf_out_of_memory(error);
    if (*count == most)
      return nf_reject(error, "the %s may be at most %zu column%s", role, most, nf_plural(most));
    columns[*count] = nf_table_find(table, nearest.wanted);
    if (columns[(*count)++] >= 0) continue;
    nf_error_set(error, NASHFIT_BAD_INPUT, "%s has %s column '%.60s' for the %s", table->name,
                 columns[*count - 1] == NF_NO_COLUMN ? "no" : "more than one", nearest.wanted,
                 role);
    for (size_t c = 0; c < table->columns; c++)
      nf_nearest_offer(&nearest, nf_table_header(table, c));
    if (columns[*count - 1] == NF_NO_COLUMN) (void)nf_nearest_suggest(&nearest, error);
    return false;
  }
  return true;
}

static bool survey(const nashfit_file *data, const nashfit_hints *hints, nf_arena *arena,
                   nf_table *table, writer *w, nf_error *error) {
  const char *keys[] = {hints->decision, hints->player, hints->round};
  nf_table_wish wish = {.keys = keys,
                        .decision = hints->decision,
                        .sheet = hints->sheet,
                        .sheet_option = "--sheet",
                        .any_measure = true};
  for (size_t i = 0; i < 3; i++) {
    if (keys[i]) keys[wish.key_count++] = keys[i];
  }
  nf_survey *given = &w->given;
  if (!nf_table_read(data, wish, arena, table, error) || !nf_check_header(table, error))
    return false;
  if (!find_columns(table, "decision", hints->decision, arena, &given->decision, 1, &(size_t){0},
                    error) ||
      !find_columns(table, "player", hints->player, arena, given->player, NF_GUESSED_KEYS,
                    &given->player_count, error) ||
      !find_columns(table, "round", hints->round, arena, given->round, NF_GUESSED_KEYS,
                    &given->round_count, error))
    return false;
  w->guess = *given;
  return (nf_survey_table(table, &w->guess) || nf_out_of_memory(error)) &&
         (w->guess.decision >= 0 ||
          nf_reject(error,
                    "%s has no column of numbers that could be a decision, ids and counters apart; "
                    "name it with --decision",
                    data->name));
}

nashfit_code nashfit_starting_model_with(const nashfit_file *data, const nashfit_hints *hints,
                                         char **model, nashfit_error *error) {
  nf_error failure;
  nf_arena arena = {0};
  nf_table table;
  nashfit_hints own = NASHFIT_HINTS_INIT;
  if (hints && hints->size == sizeof own) own = *hints;
  nashfit_file named = {data->name ? data->name : "data", data->bytes, data->size};
  writer w = {.table = &table, .given = {.decision = NF_NO_COLUMN}, .sheet = own.sheet};
  *model = NULL;
  bool ok = (!hints || hints->size == sizeof own ||
             nf_reject(&failure, "the hints must start from NASHFIT_HINTS_INIT")) &&
            (named.size <= NF_MAX_DATA_BYTES ||
             nf_reject(&failure, "the data may have %d MiB", NF_MAX_DATA_BYTES >> 20)) &&
            survey(&named, &own, &arena, &table, &w, &failure) &&
            write_sound_model(&w, &named, &failure) &&
            nf_text_release(&w.out, model, NULL, &failure);
  nf_text_free(&w.out);
  nf_arena_free(&arena);
  return nf_finish(ok, &failure, error);
}

nashfit_code nashfit_starting_model(const nashfit_file *data, char **model, nashfit_error *error) {
  return nashfit_starting_model_with(data, NULL, model, error);
}

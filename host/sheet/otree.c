#include "sheet/otree.h"

#include <stdlib.h>
#include <string.h>

#include <stdio.h>
#include "base/limits.h"
#include "base/number.h"
#include "sheet/builder.h"

/* A wide column, and the long one that it fills. `app` is -1 where it fills it in every round. */
typedef struct {
  int app, target;
  size_t app_size, round;
  const char *field; /* NULL unless it is an app's */
} source;

static source source_of(const char *header) {
  source s = {-1, -1, strcspn(header, "."), 0, NULL};
  const char *number = header + s.app_size + (header[s.app_size] == '.');
  size_t digits = strspn(number, "0123456789");
  const char *field = number + digits + 1;
  if (digits == 0 || digits > 4 || field[-1] != '.') return s;
  s.round = strtoul(number, NULL, 10);
  if (strncmp(field, "player.", 7) == 0 || strncmp(field, "group.", 6) == 0 ||
      strncmp(field, "subsession.", 11) == 0)
    s.field = field;
  return s;
}

static bool names_field(const char *field, const char *decision) {
  return !decision || nf_loosely_equal(field, strlen(field), decision);
}

typedef struct {
  const nf_table *wide;
  nf_arena scratch;
  source *sources; /* [wide columns] */
  nf_names apps, columns;
  nf_table_builder builder;
  int decision, group, session; /* among those columns, or -1 */
  size_t unplayed;              /* rows */
} reshaping;

static void find_sources(reshaping *r, const char *decision) {
  const nf_table *wide = r->wide;
  for (int pass = 0; pass < 2; pass++) {
    for (size_t c = 0; c < wide->columns && !r->scratch.failed; c++) {
      source *s = &r->sources[c];
      *s = source_of(nf_table_header(wide, c));
      const char *app =
          s->field ? nf_arena_copy(&r->scratch, nf_table_header(wide, c), s->app_size) : NULL;
      if (pass == 0 && app && names_field(s->field, decision))
        (void)nf_names_add(&r->apps, &r->scratch, app);
      if (pass == 0 || r->apps.count == 0) continue;
      s->app = app ? nf_names_find(&r->apps, app) : -1;
      if (s->app >= 0 || !s->field || s->round == 1)
        s->target = nf_names_add(&r->columns, &r->scratch,
                                 s->app >= 0 ? s->field : nf_table_header(wide, c));
    }
  }
}

/* False for a participant who did not reach the round, and so has no value of its own there. */
static bool fill_row(const reshaping *r, size_t participant, const size_t *chosen, size_t count,
                     uint32_t *row) {
  bool present = false;
  memset(row, 0, r->columns.count * sizeof *row);
  for (const size_t *c = chosen; c < chosen + count; c++) {
    const source *s = &r->sources[*c];
    row[s->target] = r->wide->cells[(participant + 1) * r->wide->columns + *c];
    present |= s->app >= 0 && row[s->target] && *s->field == 'p';
  }
  return present;
}

typedef struct {
  char text[200];
} group_key;

static group_key group_of(const reshaping *r, const uint32_t *row) {
  group_key key;
  (void)snprintf(key.text, sizeof key.text, "%.90s\t%.90s",
                 r->wide->pool + (r->session < 0 ? 0 : row[r->session]),
                 r->wide->pool + (r->group < 0 ? 0 : row[r->group]));
  return key;
}

/* oTree fills in its own fields for every round, so a group has played only where one has decided.
 */
static void add_round(reshaping *r, int app, size_t round, const size_t *chosen, size_t count,
                      uint32_t *row) {
  const nf_table *wide = r->wide;
  uint32_t marks[] = {nf_builder_keep(&r->builder, r->apps.items[app], true),
                      nf_builder_keep(&r->builder, nf_format_exact((double)round).text, false)};
  nf_arena scratch = {0};
  nf_names played = {0};
  for (size_t i = 0; r->decision >= 0 && i < wide->rows; i++) {
    if (fill_row(r, i, chosen, count, row) && row[r->decision])
      (void)nf_names_add(&played, &scratch, group_of(r, row).text);
  }
  for (size_t i = 0; i < wide->rows && nf_builder_ok(&r->builder); i++) {
    if (!fill_row(r, i, chosen, count, row)) continue;
    if (r->decision >= 0 && nf_names_find(&played, group_of(r, row).text) < 0) {
      r->unplayed++;
      continue;
    }
    memcpy(row, marks, sizeof marks);
    for (size_t c = 0; c < r->columns.count; c++) nf_builder_cell(&r->builder, row[c]);
    nf_builder_row(&r->builder, wide->lines[i]);
  }
  r->scratch.failed |= scratch.failed;
  nf_arena_free(&scratch);
}

static void find_keys(reshaping *r, const char *decision) {
  const nf_table *wide = r->wide;
  r->decision = -1;
  r->group = nf_names_find(&r->columns, NF_OTREE_GROUP);
  r->session = nf_names_find(&r->columns, NF_OTREE_SESSION);
  for (size_t c = 0; decision && c < wide->columns; c++) {
    const source *s = &r->sources[c];
    if (s->app < 0 || !names_field(s->field, decision)) continue;
    /* A table with no decision at all is one to forecast. */
    for (size_t i = 0; i < wide->rows; i++)
      r->decision = *nf_table_cell(wide, i, c) ? s->target : r->decision;
  }
}

static bool reshape(reshaping *r, nf_arena *arena, nf_table *table, nf_error *error) {
  const nf_table *wide = r->wide;
  size_t *chosen = NF_NEW(&r->scratch, size_t, wide->columns);
  uint32_t *row = NF_NEW(&r->scratch, uint32_t, r->columns.count);
  if (!nf_arena_ok(&r->scratch, error)) return false;
  nf_text_bytes(&r->builder.pool, wide->pool, wide->pool_size);
  for (size_t c = 0; c < r->columns.count; c++)
    nf_builder_cell(&r->builder, nf_builder_keep(&r->builder, r->columns.items[c], false));
  for (int app = 0; app < (int)r->apps.count; app++) {
    for (size_t round = 0, next = 0; round != SIZE_MAX; round = next) {
      size_t count = 0;
      next = SIZE_MAX;
      for (size_t c = 0; c < wide->columns; c++) {
        const source *s = &r->sources[c];
        if (s->app == app && s->round > round && s->round < next) next = s->round;
        if (s->target >= 0 && (s->app < 0 || (s->app == app && s->round == round)))
          chosen[count++] = c;
      }
      add_round(r, app, round, chosen, count, row);
    }
  }
  table->reshaped = table->of_otree = true;
  table->format = "oTree's wide export";
  table->labels = NULL;
  if (r->unplayed)
    nf_note(table->notes, "%s: %zu row%s left out, of rounds that nobody in the group played.",
            table->name, r->unplayed, r->unplayed == 1 ? " is" : "s are");
  return nf_arena_ok(&r->scratch, error) &&
         nf_builder_finish(&r->builder, r->columns.count, arena, table, error);
}

bool nf_lengthen_otree(const char *decision, nf_arena *arena, nf_table *table, nf_error *error) {
  if (nf_table_find(table, NF_OTREE_PLAYER) < 0) return true;
  table->of_otree = nf_table_find(table, NF_OTREE_ROUND) >= 0;
  if (table->of_otree) table->format = "oTree's export of one app";
  if (table->of_otree || table->columns > NF_MAX_WIDE_COLUMNS ||
      (decision && nf_table_find(table, decision) != NF_NO_COLUMN))
    return true;
  nf_table wide = *table;
  reshaping r = {.wide = &wide};
  r.sources = NF_NEW(&r.scratch, source, wide.columns);
  (void)nf_names_add(&r.columns, &r.scratch, "app");
  (void)nf_names_add(&r.columns, &r.scratch, NF_OTREE_ROUND);
  find_sources(&r, decision);
  if (r.apps.count == 0) find_sources(&r, NULL); /* so that a message can list the fields */
  if (!r.scratch.failed && r.apps.count > 0) find_keys(&r, decision);
  bool ok =
      nf_arena_ok(&r.scratch, error) && (r.apps.count == 0 || reshape(&r, arena, table, error));
  nf_builder_free(&r.builder);
  nf_arena_free(&r.scratch);
  return ok;
}

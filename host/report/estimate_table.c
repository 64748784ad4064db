#include "report/estimate_table.h"

#include <stdio.h>

#include <errno.h>
#include "report/cells.h"
#include "result/groups.h"
#include "result/naming.h"

enum { DIGEST_ROWS = 3, DIGITS = 4 };

typedef struct {
  const pb_result *result;
  bool has_owners;
  nf_grid grid;
} table;

/* The longest lists become digests first, and those then give up their ends. */
static void share_rows(nf_value_lists groups, size_t room, size_t *rows) {
  size_t total = 0;
  for (size_t g = 0; g < groups.count; g++) total += rows[g] = groups.items[g].count;
  while (total > room) {
    size_t longest = 0;
    for (size_t g = 0; g < groups.count; g++) longest = rows[g] > rows[longest] ? g : longest;
    if (rows[longest] == 1) return;
    /* Lists of one length go together, so that parameters which are alike look alike. */
    for (size_t g = 0, from = rows[longest], to = from > DIGEST_ROWS ? DIGEST_ROWS : 1;
         g < groups.count; g++) {
      if (rows[g] != from) continue;
      rows[g] = to;
      total -= from - to;
    }
  }
}

static void add_row(table *t, const nf_value_list *group, const nf_estimated *entry, bool is_first,
                    const char *rank, const char *others) {
  char text[sizeof(nf_name) + 64];
  const char *column = nf_sharing_column(t->result->model, group->name);
  nf_grid_text(&t->grid, is_first ? group->name : "");
  (void)snprintf(text, sizeof text, "%s%s", rank,
                 nf_is_shared(group) ? "all" : nf_name_in(column, entry->owner).text);
  if (t->has_owners) nf_grid_text(&t->grid, text);
  nf_grid_number(&t->grid, entry->value, DIGITS);
  nf_grid_number(&t->grid, entry->std_error, 2);
  nf_add_interval(&t->grid, entry->lower, entry->upper);
  (void)snprintf(text, sizeof text, "%.40s%s", entry->status, others);
  nf_grid_text(&t->grid, text);
}

/* The median's status tells of all those in doubt, so that a digest cannot hide one. */
static void add_digest(table *t, const nf_value_list *group, size_t rows) {
  size_t doubtful = 0;
  const char *doubt = NULL;
  for (const nf_estimated *own = group->entries; own < group->entries + group->count; own++) {
    if (!nf_is_in_doubt(own)) continue;
    doubt = doubtful++ == 0 || strcmp(doubt, own->status) == 0 ? own->status : "in doubt";
  }
  char median[48];
  char others[80] = "";
  (void)snprintf(median, sizeof median, "median of %zu: ", group->count);
  const nf_estimated *middle = group->ranked + group->valued / 2;
  if (doubt && strcmp(doubt, middle->status) == 0) {
    (void)snprintf(others, sizeof others, " (%zu of them)", doubtful);
  } else if (doubt) {
    (void)snprintf(others, sizeof others, " (%zu %.20s)", doubtful, doubt);
  }
  bool ends = rows == DIGEST_ROWS && group->valued >= DIGEST_ROWS;
  if (ends) add_row(t, group, group->ranked, true, "lowest: ", "");
  add_row(t, group, middle, !ends, median, others);
  if (ends) add_row(t, group, group->ranked + group->valued - 1, false, "highest: ", "");
}

void nf_write_estimate_table(const nf_view *view, size_t room, nf_text *out) {
  nf_arena scratch = {0};
  nf_value_lists groups = nf_group_estimates(view, &scratch);
  size_t *rows = NF_NEW(&scratch, size_t, groups.count);
  table t = {.result = view->result};
  for (size_t g = 0; g < groups.count; g++) t.has_owners |= !nf_is_shared(&groups.items[g]);
  t.grid.alignment = t.has_owners ? "llrrrl" : "lrrrl";
  nf_grid_row(&t.grid, t.has_owners ? "parameter\tof\tvalue" : "parameter\tvalue");
  nf_add_headings(&t.grid, view->result, "status");
  if (rows) share_rows(groups, room - (view->result->n_quantities > 0), rows);
  for (size_t g = 0; rows && g < groups.count; g++) {
    const nf_value_list *group = &groups.items[g];
    if (group->is_quantity && (g == 0 || !group[-1].is_quantity))
      nf_grid_row(&t.grid, t.has_owners ? "quantities:\t\t\t\t\t" : "quantities:\t\t\t\t");
    if (rows[g] < group->count) add_digest(&t, group, rows[g]);
    for (size_t i = 0; rows[g] == group->count && i < group->count; i++)
      add_row(&t, group, &group->entries[i], i == 0, "", "");
  }
  nf_grid_write(&t.grid, out);
  if (scratch.failed) out->failure = ENOMEM;
  nf_arena_free(&scratch);
}

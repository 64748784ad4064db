#include "result/groups.h"

#include <stdlib.h>

#include "base/names.h"

static int compare_entries(const void *left, const void *right) {
  const nf_estimated *a = left;
  const nf_estimated *b = right;
  int order = (isnan(a->value) != 0) - (isnan(b->value) != 0);
  if (order == 0) order = (a->value > b->value) - (a->value < b->value);
  return order ? order : nf_natural_compare(a->owner, b->owner);
}

/* Counts the entries, and where the groups have room, stores them. */
static void gather(const nf_view *view, nf_names names[2], nf_arena *arena, nf_value_list *groups) {
  const pb_result *result = view->result;
  for (size_t i = 0; i < view->parameters + result->n_quantities; i++) {
    bool is_quantity = i >= view->parameters;
    const pb_estimate *estimate = is_quantity ? NULL : nf_view_estimate(view, view->interval, i);
    const pb_quantity *quantity = is_quantity ? result->quantities[i - view->parameters] : NULL;
    const char *name = is_quantity ? quantity->quantity : estimate->parameter;
    int place = nf_names_add(&names[is_quantity], arena, name);
    if (place < 0 || !groups) continue;
    nf_value_list *group = &groups[(size_t)place + (is_quantity ? names[0].count : 0)];
    group->name = name;
    group->is_quantity = is_quantity;
    if (group->entries)
      group->entries[group->count] = is_quantity ? NF_ESTIMATED(quantity) : NF_ESTIMATED(estimate);
    group->count++;
  }
}

nf_value_lists nf_group_estimates(const nf_view *view, nf_arena *arena) {
  nf_names names[2] = {{0}};
  gather(view, names, arena, NULL);
  size_t count = names[0].count + names[1].count;
  nf_value_list *found = NF_NEW(arena, nf_value_list, count);
  nf_value_lists groups = {0, NF_NEW(arena, nf_value_list, count)};
  if (arena->failed) return groups;
  gather(view, names, arena, found);
  for (nf_value_list *group = found; group < found + count; group++)
    *group = (nf_value_list){.entries = NF_NEW(arena, nf_estimated, group->count)};
  if (arena->failed) return groups;
  gather(view, names, arena, found);
  for (int turn = 0; turn < 3; turn++) {
    for (nf_value_list *group = found; group < found + count; group++) {
      if (turn != (group->is_quantity ? 2 : !nf_is_shared(group))) continue;
      group->ranked = NF_CLONE(arena, nf_estimated, group->entries, group->count);
      if (!group->ranked) return (nf_value_lists){0};
      qsort(group->ranked, group->count, sizeof *group->ranked, compare_entries);
      for (size_t i = 0; i < group->count; i++) group->valued += isnan(group->ranked[i].value) == 0;
      groups.items[groups.count++] = *group;
    }
  }
  return groups;
}

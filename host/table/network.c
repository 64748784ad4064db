#include "table/network.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/number.h"
#include "base/numbering.h"
#include "message/message.h"
#include "sheet/cells.h"
#include "sheet/numbers.h"
#include "sheet/read.h"
#include "sheet/value_labels.h"
#include "table/labels.h"

/* Links as they were listed. */
typedef struct {
  size_t count;
  uint32_t *from, *to, *line;
  double *weight;
  nf_row_names row_names;
} listing;

/* Sorts by `near` and then by `far`. `*order` becomes each link's place in the listing. */
static bool arrange(const listing *list, const uint32_t *near, const uint32_t *far, size_t players,
                    nf_arena *arena, nf_arena *scratch, nf_adjacency *out, uint32_t **order) {
  nf_members by_far;
  nf_members by_near;
  uint32_t *keys = NF_NEW(scratch, uint32_t, list->count);
  if (!nf_list_members(far, list->count, players, scratch, &by_far)) return false;
  for (size_t i = 0; i < list->count; i++) keys[i] = near[by_far.members[i]];
  *out = (nf_adjacency){.weight = list->weight ? NF_NEW(arena, double, list->count) : NULL};
  if (!nf_list_members(keys, list->count, players, arena, &by_near)) return false;
  for (size_t i = 0; i < list->count; i++) {
    keys[i] = by_far.members[by_near.members[i]];
    by_near.members[i] = far[keys[i]];
    if (list->weight) out->weight[i] = list->weight[keys[i]];
  }
  out->start = by_near.start;
  out->other = by_near.members;
  *order = keys;
  return true;
}

static void match_reverses(nf_network *network) {
  const nf_adjacency *out = &network->out;
  const nf_adjacency *in = &network->in;
  for (size_t i = 0; i < network->players; i++) {
    for (uint32_t link = out->start[i], back = in->start[i]; link < out->start[i + 1]; link++) {
      while (back < in->start[i + 1] && in->other[back] < out->other[link]) back++;
      if (back < in->start[i + 1] && in->other[back] == out->other[link])
        out->reverse[link] = in->weight ? in->weight[back] : 1;
    }
  }
}

static const nf_network *build(const listing *list, nf_linkable players, const char *name,
                               nf_arena *arena, nf_arena *scratch, nf_error *error) {
  nf_network *network = NF_CLONE(
      arena, nf_network, &((nf_network){.players = players.count, .links = list->count}), 1);
  uint32_t *order = NULL;
  if (!network ||
      !arrange(list, list->to, list->from, players.count, arena, scratch, &network->in, &order) ||
      !arrange(list, list->from, list->to, players.count, arena, scratch, &network->out, &order) ||
      !(network->out.reverse = NF_NEW(arena, double, list->count))) {
    (void)nf_out_of_memory(error);
    return NULL;
  }
  for (size_t i = 1; list->line && i < list->count; i++) {
    uint32_t link = order[i];
    if (network->out.other[i] != network->out.other[i - 1] ||
        list->from[link] != list->from[order[i - 1]])
      continue;
    (void)nf_reject(error, "%s, %s: the link from '%.60s' to '%.60s' is given twice, first on %s",
                    name, nf_name_row(list->row_names, list->line[link]).text,
                    players.names[list->from[link]], players.names[list->to[link]],
                    nf_name_row(list->row_names, list->line[order[i - 1]]).text);
    return NULL;
  }
  match_reverses(network);
  return network;
}

static bool start_listing(size_t most, bool weighted, nf_linkable players, nf_arena *scratch,
                          listing *list, nf_names *index) {
  *list = (listing){0, NF_NEW(scratch, uint32_t, most), NF_NEW(scratch, uint32_t, most), NULL,
                    .weight = weighted ? NF_NEW(scratch, double, most) : NULL};
  for (size_t i = 0; i < players.count; i++) (void)nf_names_add(index, scratch, players.names[i]);
  return !scratch->failed;
}

/* One file may write 100000 where the other has 100000.0, or R's 1e+05. */
static int find_respelled(const nf_names *index, const char *name) {
  double value = 0;
  if (!nf_parse_number(name, &value) ||
      (nf_is_text_code(nf_label_code(name)) && !strpbrk(name, "eE")))
    return -1;
  int player = nf_names_find(index, nf_format_exact(value).text);
  char spelled[sizeof(nf_digits)];
  double back = NAN;
  (void)snprintf(spelled, sizeof spelled, "%.0e", value);
  return player < 0 && nf_parse_number(spelled, &back) && back == value
             ? nf_names_find(index, spelled)
             : player;
}

/* `*player` comes as that of the row before, and is -1 for one that is only known. */
static bool find_end(const nf_table *table, size_t row, int column, nf_linkable players,
                     const nf_names *index, int *player, nf_error *error) {
  const char *name = nf_table_cell(table, row, (size_t)column);
  *player = row > 0 && strcmp(name, nf_table_cell(table, row - 1, (size_t)column)) == 0
                ? *player
                : nf_names_find(index, name);
  if (*player < 0) *player = find_respelled(index, name);
  if (*player >= 0 || (players.known && nf_names_find(players.known, name) >= 0)) return true;
  nf_table_error(table, row, (size_t)column, error, "there is no player '%.60s' in %s", name,
                 players.data_name);
  nf_nearest nearest = {.wanted = name};
  for (size_t i = 0; i < players.count; i++) nf_nearest_offer(&nearest, players.names[i]);
  (void)nf_nearest_suggest(&nearest, error);
  return false;
}

static void look_ahead(const nf_table *table, size_t row, int column, const nf_names *index) {
  const char *names[NF_PREFETCHED];
  if (row % NF_PREFETCHED != 0 || row + NF_PREFETCHED > table->rows) return;
  for (size_t i = 0; i < NF_PREFETCHED; i++)
    names[i] = nf_table_cell(table, row + i, (size_t)column);
  nf_names_prefetch(index, names);
}

static bool list_links(const nf_table *table, const int columns[3], nf_number_style style,
                       nf_linkable players, nf_arena *scratch, listing *list, nf_error *error) {
  nf_names index = {0};
  const double *weights = NULL;
  if (!start_listing(table->rows, columns[2] >= 0, players, scratch, list, &index) ||
      !(list->line = NF_NEW(scratch, uint32_t, table->rows)))
    return nf_out_of_memory(error);
  if (list->weight && !(weights = nf_read_column(table, columns[2], style, scratch, error)))
    return false;
  list->row_names = table->row_names;
  int ends[2] = {-1, -1};
  for (size_t row = 0; row < table->rows; row++) {
    look_ahead(table, row, columns[1], &index);
    if (!find_end(table, row, columns[0], players, &index, &ends[0], error) ||
        !find_end(table, row, columns[1], players, &index, &ends[1], error))
      return false;
    if (ends[0] < 0 || ends[1] < 0) continue;
    if (ends[0] == ends[1] && weights && weights[row] == 0) continue; /* libpysal's island */
    if (ends[0] == ends[1])
      return nf_table_reject(table, row, (size_t)columns[1], error, "'%.60s' is linked to itself%s",
                             players.names[ends[0]],
                             weights || table->columns < 3
                                 ? ""
                                 : ". If its weight is 0, name that column in network.weight");
    if (weights) list->weight[list->count] = weights[row];
    if (list->weight && isnan(list->weight[list->count]))
      return nf_table_reject(table, row, (size_t)columns[2], error, "the weight is missing");
    list->from[list->count] = (uint32_t)ends[0];
    list->to[list->count] = (uint32_t)ends[1];
    list->line[list->count++] = table->lines[row];
  }
  return true;
}

/* Gives the ends of the links the names that the data gives its players. */
static bool name_ends(nf_table *table, int column, nf_linkable players, nf_arena *scratch,
                      nf_error *error) {
  if (!players.labels && !nf_has_labels(table, column)) return true;
  pb_value_labels *set = players.labels ? NF_CLONE(scratch, pb_value_labels, players.labels, 1)
                                        : nf_list_value_labels(table, column, scratch);
  nf_names names = {0};
  for (size_t i = 0; !players.labels && i < players.count; i++)
    (void)nf_names_add(&names, scratch, players.names[i]);
  if (!nf_arena_ok(scratch, error) ||
      (players.labels && !nf_match_value_labels(table, column, set, scratch, scratch, error)))
    return false;
  if (!set->by_code && !nf_is_known_by_code(set, &names)) nf_use_labels(table, column);
  return true;
}

/* A further column of numbers that differ may have been meant for the weights. */
static void note_unused_weights(const nf_table *table, const int columns[2], nf_arena *scratch) {
  nf_table quiet = *table;
  quiet.notes = NULL;
  int found = NF_NO_COLUMN;
  for (int c = 0; c < (int)table->columns && !scratch->failed; c++) {
    const char *name = nf_table_header(table, (size_t)c);
    bool named = strcasestr(name, "weight");
    if (c == columns[0] || c == columns[1] || !*name || (found >= 0 && !named)) continue;
    const double *values =
        nf_read_column(&quiet, c, (nf_number_style){.likely = '.'}, scratch, &(nf_error){0});
    bool all_one = true;
    bool counts = !named;
    for (size_t row = 0; values && row < table->rows; row++) {
      all_one &= values[row] == 1;
      counts &= values[row] == values[0] + (double)row;
    }
    if (values && !all_one && !counts) found = c;
  }
  if (found >= 0)
    nf_note(table->notes,
            "%s: the column '%.60s' is not used, so every link weighs 1. If it holds the weights, "
            "name it in network.weight.",
            table->name, nf_table_header(table, (size_t)found));
}

const nf_network *nf_network_read(const nashfit_file *file, const pb_model *model,
                                  nf_linkable players, nf_arena *arena, nf_error *error) {
  const Nashfit__V1__Network *given = model->network;
  const char *keys[] = {given->player ? given->player : "player",
                        given->neighbour ? given->neighbour : "neighbour", given->weight};
  static const char *const fields[] = {"player", "neighbour", "weight"};
  nf_arena scratch = {0};
  nf_table table;
  int columns[3];
  listing list;
  nf_number_style style = {
      .likely = (char)(!model->format->has_decimal                                     ? 0
                       : model->format->decimal == NASHFIT__V1__FORMAT__DECIMAL__comma ? ','
                                                                                       : '.')};
  bool ok = nf_table_read(file,
                          (nf_table_wish){.likely_encoding = model->format->encoding,
                                          .keys = keys,
                                          .key_count = 2,
                                          .notes = players.notes},
                          &scratch, &table, error);
  bool weighted = !given->has_weighted || given->weighted;
  if (!weighted) keys[2] = NULL;
  if (ok && weighted && !keys[2] && nf_table_find(&table, "weight") != NF_NO_COLUMN)
    keys[2] = "weight";
  for (size_t i = 0; ok && i < 3; i++) {
    columns[i] = keys[i] ? nf_table_find(&table, keys[i]) : NF_NO_COLUMN;
    if (keys[i] && columns[i] < 0 && nf_lacks_header(&table))
      ok = nf_reject(
          error,
          "%s has no header; put a line above its links that names the columns '%.60s' and '%.60s'",
          file->name, keys[0], keys[1]);
    if (!ok) break;
    ok = !keys[i] || columns[i] >= 0 ||
         nf_table_reject(&table, NF_HEADER_ROW, NF_WHOLE_ROW, error,
                         "there must be one column '%.60s' (network.%s in the model names it)",
                         keys[i], fields[i]);
    ok = ok && (i == 2 || name_ends(&table, columns[i], players, &scratch, error));
  }
  if (ok && weighted && !keys[2]) note_unused_weights(&table, columns, &scratch);
  const nf_network *network =
      ok && list_links(&table, columns, style, players, &scratch, &list, error)
          ? build(&list, players, file->name, arena, &scratch, error)
          : NULL;
  nf_arena_free(&scratch);
  return network;
}

const nf_network *nf_network_restore(const pb_result *result, nf_linkable players, nf_arena *arena,
                                     nf_error *error) {
  const pb_links *links = result->links;
  nf_arena scratch = {0};
  nf_names index = {0};
  listing list;
  int *places = NF_NEW(&scratch, int, result->sample->n_players);
  bool ok = start_listing(links->n_player, links->n_weight > 0, players, &scratch, &list, &index) ||
            nf_out_of_memory(error);
  for (size_t i = 0; ok && i < result->sample->n_players; i++)
    places[i] = nf_names_find(&index, result->sample->players[i]->name);
  for (size_t i = 0; ok && i < links->n_player; i++) {
    if (places[links->player[i]] < 0 || places[links->neighbour[i]] < 0) continue;
    if (list.weight) list.weight[list.count] = links->weight[i];
    list.from[list.count] = (uint32_t)places[links->player[i]];
    list.to[list.count++] = (uint32_t)places[links->neighbour[i]];
  }
  const nf_network *network =
      ok ? build(&list, players, "the stored fit", arena, &scratch, error) : NULL;
  nf_arena_free(&scratch);
  return network;
}

pb_links *nf_network_store(const nf_network *network, nf_arena *arena) {
  const nf_adjacency *out = &network->out;
  pb_links *links = nf_message_new(arena, NF_TYPE(links));
  if (!links) return NULL;
  links->player = NF_NEW(arena, uint32_t, network->links);
  links->neighbour = NF_CLONE(arena, uint32_t, out->other, network->links);
  links->weight = out->weight ? NF_CLONE(arena, double, out->weight, network->links) : NULL;
  if (arena->failed) return NULL;
  links->n_player = links->n_neighbour = network->links;
  links->n_weight = out->weight ? network->links : 0;
  for (uint32_t i = 0; i < network->players; i++) {
    for (uint32_t link = out->start[i]; link < out->start[i + 1]; link++) links->player[link] = i;
  }
  return links;
}

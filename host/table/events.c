#include "table/events.h"

#include <math.h>
#include <string.h>
#include <time.h>

#include "base/limits.h"

/* A player's standing values, and for the averaged form their sums over the current period. */
typedef struct {
  bool present, fixed, left_out;
  bool chose, was_kept; /* at some time in the period */
  size_t row;           /* of its latest event */
  double since, duration;
  double *value, *first, *excess; /* [columns]; excess is ∫(value − first) dt */
} frozen;

/* The log is replayed twice: to count the rounds and rows, and then to fill them. */
typedef struct {
  const nf_panel *log;
  const nf_event_plan *plan;
  nf_arena *arena;
  nf_panel *panel;
  bool filling;
  frozen *players;
  size_t next;                      /* round of the log */
  bool of_players[NF_CLUSTER_WAYS]; /* a cluster goes with the player, not with the latest event */
} replay;

/* The time at a fixed level is no part of a decision, so it counts only where there is no other. */
static void accumulate(const replay *r, frozen *player, double now) {
  double span = now - player->since;
  player->since = now;
  if (!player->present || !(span > 0)) return;
  bool chooses = !player->fixed && !player->left_out;
  player->was_kept |= !player->left_out;
  if (player->chose && !chooses) return;
  if (player->duration == 0 || chooses != player->chose) {
    memcpy(player->first, player->value, r->log->column_count * sizeof(double));
    memset(player->excess, 0, r->log->column_count * sizeof(double));
    player->duration = 0;
    player->chose = chooses;
  }
  for (size_t c = 0; c < r->log->column_count; c++)
    player->excess[c] += span * (player->value[c] - player->first[c]);
  player->duration += span;
}

/* An empty cell keeps the standing value, unless the player has just arrived. */
static void apply_next(replay *r) {
  const nf_panel *log = r->log;
  for (size_t row = log->round_start[r->next]; row < log->round_start[r->next + 1]; row++) {
    frozen *player = &r->players[log->player[row]];
    accumulate(r, player, log->times[r->next]);
    bool stays = false;
    for (size_t c = 0; c < log->column_count; c++) {
      double value = log->columns[c].values[row];
      if (!isnan(value) || !player->present) player->value[c] = value;
      stays |= c < r->plan->decision_count && !isnan(value);
    }
    player->present = stays;
    player->fixed = log->fixed[row];
    player->left_out = log->left_out && log->left_out[row];
    if (stays) player->row = row;
  }
  r->next++;
}

static void emit_round(replay *r, double time) {
  nf_panel *panel = r->panel;
  bool averaged = r->plan->form == NF_AVERAGED;
  size_t first_row = panel->rows;
  for (size_t p = 0; p < panel->players; p++) {
    const frozen *player = &r->players[p];
    if (averaged ? player->duration == 0 : !player->present) continue;
    size_t row = panel->rows++;
    if (!r->filling) continue;
    panel->player[row] = (uint32_t)p;
    panel->line[row] = r->log->line[player->row];
    for (size_t way = 0; way < panel->cluster_ways; way++)
      panel->cluster[way][row] =
          r->log->cluster[way][r->of_players[way] ? player->row : r->log->round_start[r->next - 1]];
    bool left_out = averaged ? !player->was_kept : player->left_out;
    if (panel->left_out) panel->left_out[row] = left_out;
    panel->fixed[row] = averaged && !left_out ? !player->chose : player->fixed;
    for (size_t c = 0; c < panel->column_count; c++) {
      double value = averaged && r->plan->kinds[c] == NF_NUMBERS
                         ? player->first[c] + player->excess[c] / player->duration
                         : player->value[c];
      panel->columns[c].values[row] = value == NF_UNKNOWN_DECISION ? NAN : value;
    }
  }
  if (panel->rows == first_row) return;
  size_t round = panel->rounds++;
  if (panel->rows - first_row > panel->largest_round)
    panel->largest_round = panel->rows - first_row;
  if (!r->filling) return;
  panel->round_start[round + 1] = panel->rows;
  panel->times[round] = time;
  panel->round_names[round] =
      nf_arena_string(r->arena, (panel->dated ? nf_format_date : nf_format_exact)(time).text);
}

static double period_start(const nf_event_plan *plan, long period) {
  if (!plan->monthly) return plan->origin + (double)period * plan->length;
  return (double)timegm(&(struct tm){.tm_year = 70, .tm_mon = (int)period, .tm_mday = 1});
}

static long period_of(const nf_event_plan *plan, double time) {
  long period = (long)floor((time - plan->origin) / plan->length);
  while (plan->monthly && period_start(plan, period) > time) period--;
  while (plan->monthly && period_start(plan, period + 1) <= time) period++;
  return period;
}

static void replay_period(replay *r, long period) {
  const nf_panel *log = r->log;
  double start = period_start(r->plan, period);
  double end = period_start(r->plan, period + 1);
  while (r->next < log->rounds && log->times[r->next] <= start) apply_next(r);
  if (r->plan->form == NF_AVERAGED) {
    for (frozen *player = r->players; player < r->players + log->players; player++) {
      player->since = start;
      player->duration = 0;
      player->chose = player->was_kept = false;
    }
    while (r->next < log->rounds && log->times[r->next] < end) apply_next(r);
    for (size_t p = 0; p < log->players; p++) accumulate(r, &r->players[p], end);
  }
  if (start >= r->plan->since) emit_round(r, start);
}

static bool run_replay(replay *r, nf_error *error) {
  const nf_panel *log = r->log;
  const nf_event_plan *plan = r->plan;
  r->next = r->panel->rows = r->panel->rounds = r->panel->largest_round = 0;
  for (size_t p = 0; p < log->players; p++) r->players[p].present = false;
  double first = fmax(log->times[0], plan->since);
  double last = isfinite(plan->until) ? plan->until : log->times[log->rounds - 1];
  bool dynamic = plan->form == NF_DYNAMIC;
  double turns = dynamic ? (double)log->rounds : (last - first) / plan->length;
  bool too_many = turns * (double)log->players > 20.0 * NF_MAX_ROWS ||
                  (!dynamic && !(fmax(fabs(first), fabs(last)) < 0x1p52 * plan->length));
  while (dynamic && !too_many && r->next < log->rounds && log->times[r->next] <= last) {
    apply_next(r);
    if (log->times[r->next - 1] >= first) emit_round(r, log->times[r->next - 1]);
  }
  if (!dynamic && !too_many) {
    for (long period = period_of(plan, first), end = period_of(plan, last); period <= end; period++)
      replay_period(r, period);
  }
  if (too_many || r->panel->rows > NF_MAX_ROWS ||
      r->panel->rows * log->column_count > NF_MAX_CELLS) {
    return nf_reject(
        error,
        "%s: the events would make more than the limit of %d rows or %d cells; use longer periods",
        log->name, NF_MAX_ROWS, NF_MAX_CELLS);
  }
  return r->panel->rows > 0 ||
         nf_reject(error, "%s: the events make no round in which a player is present", log->name);
}

bool nf_rounds_from_events(const nf_panel *log, const nf_event_plan *plan, nf_arena *arena,
                           nf_panel *panel, nf_error *error) {
  *panel = *log;
  replay r = {log, plan, arena, panel, false, NF_NEW(arena, frozen, log->players), 0, {true, true}};
  double *values = NF_MATRIX(arena, log->players, 3 * log->column_count);
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t p = 0; p < log->players; p++, values += 3 * log->column_count) {
    r.players[p] = (frozen){.value = values,
                            .first = values + log->column_count,
                            .excess = values + 2 * log->column_count};
  }
  for (size_t row = 0; row < log->rows; row++) r.players[log->player[row]].row = row;
  for (size_t way = 0; way < log->cluster_ways; way++) {
    for (size_t row = 0; row < log->rows; row++)
      r.of_players[way] &=
          log->cluster[way][row] == log->cluster[way][r.players[log->player[row]].row];
  }
  if (!run_replay(&r, error)) return false;
  if (!nf_panel_reallocate(panel, arena)) return nf_out_of_memory(error);
  r.filling = true;
  bool ok = run_replay(&r, error);

  return ok && nf_arena_ok(arena, error);
}

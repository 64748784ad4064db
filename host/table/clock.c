#include "table/clock.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "base/numbering.h"
#include "numerics/quantile.h"

/* A step of more than this many usual ones is a gap. */
#define GAP 1.5
/* Of a period: how far a step may lie from a whole number of them, as months do. */
#define WHOLE 0.1
enum { MOST_SAMPLED_STEPS = 20000, LONGEST_GAP = 2000 };

/* A date in digits alone, as a count of its last unit; NaN if the number is none. `width` is 10 for
 * 20203, 100 for 202003 or a week, and 10000 for 20200331. */
static double count_of_date(double number, double width, double cycle) {
  double year = floor(number / width);
  double part = number - year * width;
  if (year < 1800 || year > 2200 || part != floor(part) || part < 1) return NAN;
  if (width <= 100) return part <= ceil(cycle) ? year * cycle + part : NAN;
  int month = (int)part / 100 - 1;
  struct tm date = {.tm_year = (int)year - 1900, .tm_mon = month, .tm_mday = (int)part % 100};
  double days = (double)timegm(&date) / NF_DAY_SECONDS;
  return date.tm_mon == month ? days : NAN;
}

/* The clock itself, or a copy in which 202101 follows 202012 at one step. */
static const double *decode_dates(const double *clock, size_t rounds, nf_arena *scratch) {
  static const double forms[][2] = {{10, 4}, {100, 12}, {100, 365.25 / 7}, {10000, 0}};
  double *counts = NF_NEW(scratch, double, rounds);
  for (size_t f = 0; counts && f < sizeof forms / sizeof *forms; f++) {
    size_t r = 0;
    while (r < rounds && !isnan(counts[r] = count_of_date(clock[r], forms[f][0], forms[f][1]))) r++;
    if (r == rounds) return counts;
  }
  return clock;
}

/* The lower quartile of the steps above 0, which gaps do not move unless nearly all are gaps. */
static double usual_step(const double *steps, size_t count, nf_arena *scratch) {
  double *sample = NF_NEW(scratch, double, MOST_SAMPLED_STEPS);
  size_t taken = 0;
  for (size_t i = 0; sample && i < count && taken < MOST_SAMPLED_STEPS; i++) {
    if (steps[i] > 0) sample[taken++] = steps[i];
  }
  if (taken == 0) return INFINITY;
  return nf_quantile(sample, taken, floor(0.25 * (double)(taken - 1)) / fmax((double)taken - 1, 1));
}

/* Each player's rows, counted in its own usual steps. */
static void find_positions(const double *clock, nf_panel *panel, nf_arena *arena,
                           nf_arena *scratch) {
  double *steps = NF_NEW(scratch, double, panel->rows);
  uint32_t *latest = NF_NEW(scratch, uint32_t, panel->players); /* round + 1 */
  uint32_t *reached = NF_NEW(scratch, uint32_t, panel->players);
  panel->position = NF_NEW(arena, uint32_t, panel->rows);
  if (scratch->failed || arena->failed) return;
  for (uint32_t round = 0; round < panel->rounds; round++) {
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      uint32_t *before = &latest[panel->player[row]];
      if (*before) steps[row] = clock[round] - clock[*before - 1];
      *before = round + 1;
    }
  }
  double usual = usual_step(steps, panel->rows, scratch);
  for (size_t row = 0; row < panel->rows; row++) {
    double periods = steps[row] / usual;
    panel->gaps += periods > GAP;
    panel->position[row] = reached[panel->player[row]] +=
        periods > GAP ? (uint32_t)fmin(round(periods), LONGEST_GAP) : 1;
  }
}

/* The period is the mean of the steps that are near the usual one. */
static void find_elapsed(const double *clock, nf_panel *panel, nf_arena *arena, nf_arena *scratch) {
  double *rank = panel->elapsed = NF_CLONE(arena, double, clock, panel->rounds);
  double *steps = NF_NEW(scratch, double, panel->rounds);
  scratch->failed |= rank && !nf_rank_values(rank, panel->rounds);
  if (scratch->failed || !rank) return;
  size_t count = 0;
  for (size_t r = 0; r < panel->rounds; r++) {
    steps[(size_t)rank[r]] = clock[r];
    if (rank[r] >= (double)count) count = (size_t)rank[r] + 1;
  }
  for (size_t i = count; i-- > 0;) steps[i] -= steps[i - (i > 0)];
  double usual = usual_step(steps, count, scratch);
  double period = 0;
  for (size_t i = 1, near = 0; i < count; i++) {
    if (steps[i] <= GAP * usual && GAP * steps[i] >= usual)
      period += (steps[i] - period) / (double)++near;
  }
  for (size_t i = 1; i < count; i++) {
    double periods = steps[i] / period;
    bool whole = periods > 0.5 && fabs(periods - round(periods)) <= WHOLE;
    steps[i] = steps[i - 1] + (whole ? round(periods) : periods);
  }
  for (size_t r = 0; r < panel->rounds; r++) panel->elapsed[r] = steps[(size_t)rank[r]];
}

bool nf_read_clock(nf_clock_use use, nf_arena *arena, nf_panel *panel, nf_error *error) {
  if (!use.gaps && !use.ages) return true;
  nf_arena scratch = {0};
  const double *clock = panel->times ? panel->times : panel->clock;
  if (clock && !panel->dated) clock = decode_dates(clock, panel->rounds, &scratch);
  if (!clock && use.counts) {
    double *counted = NF_NEW(&scratch, double, panel->rounds);
    for (size_t round = 0; counted && round < panel->rounds; round++)
      counted[round] = (double)round;
    clock = counted;
  }
  if (clock && use.gaps) find_positions(clock, panel, arena, &scratch);
  if (clock && use.ages) find_elapsed(clock, panel, arena, &scratch);
  bool ok = nf_arena_ok(&scratch, error) && nf_arena_ok(arena, error);
  nf_arena_free(&scratch);
  return ok;
}

void nf_note_repeated_times(const nf_panel *panel, nf_notes *notes) {
  const double *times = panel->times;
  uint32_t *latest = calloc(panel->players, sizeof *latest); /* round + 1 */
  for (uint32_t round = 0; latest && round < panel->rounds; round++) {
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      uint32_t before = latest[panel->player[row]];
      latest[panel->player[row]] = round + 1;
      if (!before || times[before - 1] != times[round]) continue;
      nf_note(notes,
              "%s, %s: player '%.40s' is in two rounds at one time, '%.40s' and "
              "'%.40s'. " NF_NAME_BY_SESSION,
              panel->name, nf_panel_row(panel, row).text, panel->player_names[panel->player[row]],
              panel->round_names[before - 1], panel->round_names[round]);
      free(latest);
      return;
    }
  }
  free(latest);
}

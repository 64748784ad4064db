#include "scenario/prediction.h"

#include <math.h>
#include <string.h>

#include "forecast/bands.h"
#include "kernels/common/shared.h"
#include "message/csv.h"
#include "scenario/changes.h"
#include "scenario/comparison.h"
#include "scenario/horizon.h"
#include "scenario/what_if.h"

/* The data comes back within this share of a decision's size, or it was no equilibrium. */
#define RETURN_TOLERANCE 1e-6

typedef struct {
  const nf_what_if *w;
  nf_outcomes before, after;
  double *half_width; /* [rows][decisions]: the prediction intervals, or NULL */
} sheet;

/* Takes the interval from each round in which some parameter has no variance. */
static void drop_unmeasured(const sheet *s) {
  const nf_game *game = &s->w->changed.game;
  const size_t *start = game->panel->round_start;
  bool any = memchr(s->w->unmeasured, true, game->theta_size);
  for (size_t round = 0; round < game->panel->rounds; round++) {
    bool measured = true;
    for (size_t row = start[round]; any && row < start[round + 1]; row++) {
      const nf_role *role = nf_role_of(game, row);
      for (int k = 0;
           k < role->parameter_count && game->chooses[row] && s->after.status[row] != NF_PINNED;
           k++)
        measured &= !s->w->unmeasured[nf_slot_of(game, role->parameter_ids[k], row)];
    }
    size_t d = (size_t)game->compiled->decision_count;
    for (size_t cell = start[round] * d; !measured && cell < start[round + 1] * d; cell++)
      s->after.lower[cell] = s->after.upper[cell] = NAN;
  }
}

/* Marks the rounds whose data is no equilibrium even with its residuals. Returns how many. */
static size_t mark_false_starts(const sheet *s) {
  const nf_scenario *base = &s->w->base;
  const size_t *start = base->panel.round_start;
  size_t d = (size_t)base->compiled.decision_count;
  size_t count = 0;
  for (size_t round = 0; round < base->panel.rounds; round++) {
    bool sound = true;
    for (size_t cell = start[round] * d; cell < start[round + 1] * d; cell++) {
      double seen = base->observed[cell % d][cell / d];
      uint8_t status = s->before.status[cell / d];
      sound &= !base->game.chooses[cell / d] ||
               (status != NF_NOT_MAXIMUM && status != NF_NOT_CONVERGED &&
                fabs(s->before.values[cell] - seen) <=
                    RETURN_TOLERANCE * (fabs(seen) + base->typical_size[cell % d]));
      if (s->before.values != s->after.values) s->before.values[cell] = seen;
    }
    for (size_t row = start[round]; !sound && row < start[round + 1]; row++) {
      if (s->after.status[row] == NF_OK || s->after.status[row] == NF_NOT_ISOLATED)
        s->after.status[row] = NF_NOT_MAXIMUM;
    }
    count += !sound;
  }
  return count;
}

static void write_row(const sheet *s, size_t round, size_t row, size_t a, nf_text *out) {
  const nf_what_if *w = s->w;
  size_t cell = row * (size_t)s->w->base.compiled.decision_count + a;
  double value = s->after.values[cell];
  nf_csv_text(w->panel.round_names[round], ',', out);
  nf_csv_text(w->panel.player_names[w->panel.player[row]], ',', out);
  nf_csv_text(w->base.compiled.columns.items[a], ',', out);
  nf_csv_text(w->estimator, ',', out);
  nf_csv_number(w->base.observed[a][row], ',', out);
  nf_csv_number(value, ',', out);
  nf_csv_number(s->after.lower[cell], ',', out);
  nf_csv_number(s->after.upper[cell], ',', out);
  nf_csv_text(nf_status_name(s->after.status[row]), ',', out);
  double low = value;
  double high = value;
  if (s->after.status[row] != NF_PINNED)
    nf_band_around(value, s->half_width ? s->half_width[cell] : NAN,
                   &nf_role_of(&w->base.game, row)->decisions[a], &low, &high);
  nf_csv_number(s->after.lower[cell] < low ? s->after.lower[cell] : low, ',', out);
  nf_csv_number(s->after.upper[cell] > high ? s->after.upper[cell] : high, '\n', out);
}

static void write_table(const sheet *s, nf_prediction *out) {
  const nf_panel *panel = &s->w->panel;
  size_t doubtful = 0;
  nf_text_add(&out->table,
              "round,player,decision,estimator,observed,forecast,lower,upper,status,prediction_"
              "lower,prediction_upper\n");
  for (size_t round = 0; round < panel->rounds; round++) {
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      for (size_t a = 0;
           a < (size_t)s->w->base.compiled.decision_count && s->w->changed.game.chooses[row]; a++) {
        write_row(s, round, row, a, &out->table);
        doubtful += s->after.status[row] != NF_OK && s->after.status[row] != NF_PINNED;
      }
    }
  }
  if (doubtful)
    nf_text_printf(&out->notes, "warning: %zu forecast%s failed a check; see the status column.\n",
                   doubtful, nf_plural(doubtful));
}

static bool write_summary(const sheet *s, nf_arena *arena, nf_prediction *out, nf_error *error) {
  nf_comparison comparison;
  if (!nf_compare(s->w, &s->before, &s->after, arena, &comparison, error)) return false;
  nf_text_printf(&out->summary, "What changes? (%s; before is %s)\n\n", s->w->estimator,
                 s->w->question.keep_residuals ? "the data" : "the forecast with nothing changed");
  nf_comparison_text(&comparison, &out->summary);
  nf_comparison_csv(&comparison, &out->summary_csv);
  return true;
}

static bool predict(nf_what_if *w, bool summarise, nf_prediction *out, nf_error *error) {
  const nf_question *question = &w->question;
  nf_arena *arena = &w->changed.arena;
  bool changes = nf_changes_anything(question);
  sheet s = {.w = w};
  summarise &= changes || question->grouping;
  nf_levels groups;
  s.after = (nf_outcomes){
      .draws = w->draws, .groups = summarise ? &groups : NULL, .with_intervals = true};
  if ((summarise && !nf_find_groups(w, arena, &groups, error)) ||
      !nf_accumulate_outcomes(w, &w->changed, arena, &s.after, error))
    return false;
  s.before = s.after;
  if (changes && (summarise || question->keep_residuals)) {
    s.before =
        (nf_outcomes){.draws = question->keep_residuals ? 1 : nf_smaller(w->draws, NF_PAIRED_DRAWS),
                      .groups = s.after.groups};
    if (!nf_accumulate_outcomes(w, &w->base, arena, &s.before, error)) return false;
  }
  size_t false_starts = question->keep_residuals ? mark_false_starts(&s) : 0;
  if (false_starts)
    nf_text_printf(&out->notes,
                   "warning: in %zu round%s the data is no equilibrium even with its residuals, "
                   "since a player would do better elsewhere. The status there is not_maximum.\n",
                   false_starts, nf_plural(false_starts));

  drop_unmeasured(&s);
  if (!nf_prediction_half_width(w, &w->changed, s.after.values, &s.half_width, error)) return false;
  write_table(&s, out);
  return !summarise || write_summary(&s, arena, out, error);
}

bool nf_predict(const nf_question *question, bool summarise, nf_prediction *out, nf_error *error) {
  nf_what_if what_if = {0};
  bool ok = nf_what_if_open(question, &what_if, error);
  nf_text_bytes(&out->notes, what_if.notes.bytes, what_if.notes.size);
  ok = ok && predict(&what_if, summarise, out, error);
  nf_what_if_free(&what_if);
  return ok && (!(out->table.failure || out->summary.failure || out->summary_csv.failure ||
                  out->notes.failure) ||
                nf_out_of_memory(error));
}

void nf_prediction_free(nf_prediction *prediction) {
  nf_text_free(&prediction->table);
  nf_text_free(&prediction->summary);
  nf_text_free(&prediction->summary_csv);
  nf_text_free(&prediction->notes);
}

#include "scenario/prediction.h"

#include <math.h>
#include <string.h>

#include "base/confidence.h"
#include "forecast/bands.h"
#include "game/binding.h"
#include "kernels/common/shared.h"
#include "message/csv.h"
#include "scenario/assumptions.h"
#include "scenario/changes.h"
#include "scenario/comparison.h"
#include "scenario/horizon.h"
#include "scenario/what_if.h"

/* The data comes back within this share of a decision's size, or it was no equilibrium. */
#define RETURN_TOLERANCE 1e-6
#define ROUNDINGS 10

typedef struct {
  const nf_what_if *w;
  nf_outcomes after, data; /* the second only with kept shocks: the game with nothing changed */
  double *half_width;      /* [rows][decisions]: the prediction intervals, or NULL */
} sheet;

/* Marks the rounds whose data is no equilibrium even with its residuals. Returns how many. */
static size_t mark_false_starts(const sheet *s) {
  const nf_scenario *base = &s->w->base;
  const size_t *start = base->panel.round_start;
  size_t d = (size_t)base->compiled.decision_count;
  size_t count = 0;
  double rounding[NF_MAX_DECISIONS] = {0}; /* a decision that near a limit was taken to lie on it */
  for (size_t a = 0; a < d && s->w->shocks.samples > 1; a++)
    rounding[a] = ROUNDINGS * nf_rounding_of(base->observed[a], base->panel.rows, true).absolute;
  for (size_t round = 0; round < base->panel.rounds; round++) {
    bool sound = true;
    for (size_t cell = start[round] * d; cell < start[round + 1] * d; cell++) {
      double seen = base->observed[cell % d][cell / d];
      uint8_t status = s->data.status[NF_AFTER][cell / d];
      sound &=
          !base->game.chooses[cell / d] ||
          (status != NF_NOT_MAXIMUM && status != NF_NOT_CONVERGED &&
           fabs(s->data.values[cell] - seen) <=
               rounding[cell % d] + RETURN_TOLERANCE * (fabs(seen) + base->typical_size[cell % d]));
    }
    for (size_t row = start[round]; !sound && row < start[round + 1]; row++) {
      if (s->after.status[NF_AFTER][row] == NF_OK ||
          s->after.status[NF_AFTER][row] == NF_NOT_ISOLATED)
        s->after.status[NF_AFTER][row] = NF_NOT_MAXIMUM;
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
  bool is_free = s->after.status[NF_AFTER][row] == NF_UNIDENTIFIED;
  nf_csv_number(is_free ? NAN : s->after.lower[cell], ',', out);
  nf_csv_number(is_free ? NAN : s->after.upper[cell], ',', out);
  nf_csv_text(nf_status_name(s->after.status[NF_AFTER][row]), ',', out);
  double low = value;
  double high = value;
  if (is_free) low = high = NAN;
  if (s->after.status[NF_AFTER][row] != NF_PINNED && !is_free)
    nf_band_around(value, s->half_width ? s->half_width[cell] : NAN,
                   &nf_role_of(&w->base.game, row)->decisions[a], &low, &high);
  nf_csv_number(s->after.lower[cell] < low ? s->after.lower[cell] : low, ',', out);
  nf_csv_number(s->after.upper[cell] > high ? s->after.upper[cell] : high, '\n', out);
}

static void write_table(const sheet *s, nf_prediction *out) {
  const nf_panel *panel = &s->w->panel;
  size_t counts[NF_STATUSES] = {0};
  nf_text_add(&out->table,
              "round,player,decision,estimator,observed,forecast,lower,upper,status,prediction_"
              "lower,prediction_upper\n");
  for (size_t round = 0; round < panel->rounds; round++) {
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      for (size_t a = 0;
           a < (size_t)s->w->base.compiled.decision_count && s->w->changed.game.chooses[row]; a++) {
        write_row(s, round, row, a, &out->table);
        counts[s->after.status[NF_AFTER][row]]++;
      }
    }
  }
  size_t doubtful = 0;
  for (nf_status status = 0; status < NF_STATUSES; status++) {
    const char *meaning = status == NF_UNSTABLE ? NF_UNSTABLE_MEANING
                          : status == NF_UNIDENTIFIED
                              ? "other parameters fit the data as well, and would give another"
                              : NULL;
    doubtful += !meaning && status != NF_OK && status != NF_PINNED ? counts[status] : 0;
    if (meaning && counts[status])
      nf_text_printf(&out->notes, "warning: %zu forecast%s marked %s: %s.\n", counts[status],
                     counts[status] == 1 ? " is" : "s are", nf_status_name(status), meaning);
  }
  if (doubtful)
    nf_text_printf(&out->notes, "warning: %zu forecast%s failed a check; see the status column.\n",
                   doubtful, nf_plural(doubtful));
}

static bool write_summary(const sheet *s, const nf_means *means, nf_arena *arena,
                          nf_prediction *out, nf_error *error) {
  if (!nf_compare(s->w, &s->after, means, arena, &out->comparison, error)) return false;
  const nf_comparison comparison = out->comparison;
  const nf_what_if *w = s->w;
  nf_text_printf(&out->summary, "What changes? (%s; before is %s)\n", w->estimator,
                 w->before != &w->base       ? "the forecast at the baseline"
                 : w->mode == NF_KEPT_SHOCKS ? "the data"
                                             : "the forecast with nothing changed");
  nf_describe_assumptions(w, &out->summary);
  nf_text_char(&out->summary, '\n');
  bool moves = false;
  for (size_t i = 0; i < comparison.count; i++)
    moves |= fabs(comparison.items[i].after - comparison.items[i].before) >
             1e-11 * fabs(comparison.items[i].before);
  if (!moves && !w->idle && nf_changes_anything(&w->question))
    nf_text_add(
        &out->notes,
        "warning: the change moves nobody's mean decision; check that it alters some row.\n");
  nf_comparison_text(&comparison, &out->summary);
  nf_comparison_csv(&comparison, &out->summary_csv);
  return true;
}

static bool play(sheet *s, const nf_means *means, nf_arena *arena, nf_error *error) {
  const nf_what_if *w = s->w;
  bool changes = nf_changes_anything(&w->question);
  nf_run_plan plan = {{&w->changed, means && changes ? w->before : NULL},
                      w->draws,
                      means ? means->paired : 0,
                      .probes = true,
                      .utility = means};
  if (!nf_accumulate_outcomes(w, plan, means, arena, &s->after, error)) return false;
  s->data = s->after;
  return w->mode != NF_KEPT_SHOCKS || !nf_is_counterfactual(&w->question) ||
         nf_accumulate_outcomes(w, (nf_run_plan){{&w->base}, .draws = 1}, NULL, arena, &s->data,
                                error);
}

static bool predict(nf_what_if *w, nf_prediction *out, nf_error *error) {
  nf_arena *arena = &w->changed.arena;
  bool summarise = w->question.summarises;
  sheet s = {.w = w};
  nf_levels groups;
  nf_means means;
  if ((summarise && !(nf_find_groups(w, arena, &groups, error) &&
                      (nf_means_create(w, &groups, arena, &means) || nf_out_of_memory(error)))) ||
      !play(&s, summarise ? &means : NULL, arena, error))
    return false;
  size_t false_starts = w->mode == NF_KEPT_SHOCKS ? mark_false_starts(&s) : 0;
  if (false_starts)
    nf_text_printf(&out->notes,
                   "warning: in %zu round%s the data is no equilibrium even with its residuals, "
                   "since a player would do better elsewhere. The status there is not_maximum.\n",
                   false_starts, nf_plural(false_starts));

  size_t behind = nf_smaller(w->draws, summarise ? NF_PAIRED_DRAWS : w->draws);
  if (w->draws > 1 && w->question.confidence > 0.95 &&
      nf_alpha(w->question.confidence) * (double)behind < 2)
    nf_text_printf(&out->notes,
                   "warning: %zu replicates are too few for %s%% intervals, so those span them "
                   "all, and cover less.\n",
                   behind - 1, nf_percent(w->question.confidence).text);
  if (!nf_prediction_half_width(w, &w->changed, s.after.values, &s.half_width, error)) return false;
  write_table(&s, out);
  return !summarise || write_summary(&s, &means, arena, out, error);
}

bool nf_predict(const nf_question *question, bool summarise, nf_prediction *out, nf_error *error) {
  nf_what_if *what_if = &out->what_if;
  nf_question asked = *question;
  asked.summarises = summarise && (nf_changes_anything(question) || question->grouping);
  bool ok = nf_what_if_open(&asked, what_if, error);
  nf_text_bytes(&out->notes, what_if->notes.bytes, what_if->notes.size);
  ok = ok && predict(what_if, out, error);
  return ok && (!(out->table.failure || out->summary.failure || out->summary_csv.failure ||
                  out->notes.failure) ||
                nf_out_of_memory(error));
}

void nf_prediction_free(nf_prediction *prediction) {
  nf_text_free(&prediction->table);
  nf_text_free(&prediction->summary);
  nf_text_free(&prediction->summary_csv);
  nf_text_free(&prediction->notes);
  nf_what_if_free(&prediction->what_if);
}

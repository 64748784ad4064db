#include "report/what_if_report.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "api/call.h"
#include "api/forecast.h"
#include "base/confidence.h"
#include "report/figures/intervals.h"
#include "report/page.h"
#include "scenario/assumptions.h"

enum { DIGITS = 4, MOST_FIGURES = 8 };

static void list_pairs(const char *verb, nf_pairs pairs, nf_text *lines) {
  for (size_t i = 0; i < pairs.count; i++)
    nf_text_printf(lines, "%s %s=%s\n", verb, pairs.items[i].name, pairs.items[i].text);
}

static void write_question(const nf_prediction *found, nf_text *out) {
  const nf_question *question = &found->what_if.question;
  nf_text lines = {0};
  list_pairs("Set", question->changes, &lines);
  list_pairs("Hold", question->pins, &lines);
  list_pairs("Both before and after, set", question->baseline, &lines);
  if (question->network) nf_text_printf(&lines, "Take the links of %s\n", question->network->name);
  if (question->after) nf_text_printf(&lines, "Take the rows of %s\n", question->after->name);
  nf_html_lines("findings", &lines, out);
  nf_text_printf(&lines, "By %s. ", found->what_if.estimator);
  nf_describe_assumptions(&found->what_if, &lines);
  nf_comparison_caveats(&found->comparison, &lines);
  nf_html_lines("note plain", &lines, out);
  if (found->notes.size > 0) nf_html_list("warnings", found->notes.bytes, out);
}

static const char *colour_of(const nf_mean_change *own) {
  return own->status == NF_OK ? NF_BLUE : NF_VERMILION;
}

/* `all` is one figure over all rows. */
static void draw_figure(const nf_comparison *c, const nf_mean_change *all, nf_interval *rows,
                        nf_text *out) {
  char title[160];
  char axis[64];
  (void)snprintf(title, sizeof title, "Mean %s, before and after", all->name);
  (void)snprintf(axis, sizeof axis, "value and %.8s%% interval", nf_percent(c->confidence).text);
  nf_interval_plot plot = {title, NULL, axis, NAN, 2, rows};
  rows[0] = (nf_interval){{"before"}, all->before, all->levels[0][0], all->levels[0][1], NF_GREY};
  rows[1] =
      (nf_interval){{"after"}, all->after, all->levels[1][0], all->levels[1][1], colour_of(all)};
  nf_draw_intervals(&plot, out);
  (void)snprintf(title, sizeof title, "Change in mean %s", all->name);
  plot.mark = 0;
  plot.count = 0;
  for (const nf_mean_change *own = all; own < c->items + c->count && plot.count < NF_MOST_INTERVALS;
       own++) {
    if (own->name == all->name)
      rows[plot.count++] =
          (nf_interval){nf_name_in(c->grouping, own->group), own->after - own->before, own->lower,
                        own->upper, colour_of(own)};
  }
  nf_draw_intervals(&plot, out);
}

static void write_table(const nf_comparison *c, nf_text *out) {
  nf_table_open("<th>", out);
  nf_html_text(c->grouping, out);
  nf_text_printf(out,
                 "<th>mean of<th class='n'>before<th class='n'>after<th class='n'>change<th "
                 "class='n'>%s%% interval<th class='n'>change in utility<th>status</tr>\n",
                 nf_percent(c->confidence).text);
  for (const nf_mean_change *own = c->items;
       own < c->items + c->count && own < c->items + NF_MOST_ROWS; own++) {
    nf_text_add(out, own->group == c->items->group ? "<tr class='lead'>" : "<tr>");
    nf_html_cell(own->group, out);
    nf_html_cell(own->name, out);
    nf_html_number_cell(own->before, DIGITS, out);
    nf_html_number_cell(own->after, DIGITS, out);
    nf_html_number_cell(nf_tidy_change(own->after - own->before, own->before), DIGITS, out);
    nf_html_interval_cell(nf_tidy_change(own->lower, own->before),
                          nf_tidy_change(own->upper, own->before), DIGITS, out);
    nf_html_number_cell(own->leads ? nf_tidy_change(own->utility_change, own->utility_size) : NAN,
                        DIGITS, out);
    nf_html_cell(nf_status_name(own->status), out);
    nf_text_add(out, "</tr>\n");
  }
  nf_table_close(c->count, out);
}

void nf_write_what_if_report(const void *prediction, nf_text *out) {
  const nf_prediction *found = prediction;
  const nf_comparison *c = &found->comparison;
  if (c->count == 0) return;
  nf_arena scratch = {0};
  nf_interval *rows = NF_NEW(&scratch, nf_interval, NF_MOST_INTERVALS);
  nf_page_open("A what-if on ", found->what_if.question.data.name, out);
  write_question(found, out);
  nf_section_open(
      "changes", "Before and after",
      "Both come from the same replicates, so the change is often known better than either.", out);
  for (size_t i = 0;
       rows && i < c->count && i < MOST_FIGURES && c->items[i].group == c->items->group; i++)
    draw_figure(c, &c->items[i], rows, out);
  write_table(c, out);
  nf_section_close(out);
  nf_page_close(out);
  if (!rows) out->failure = ENOMEM;
  nf_arena_free(&scratch);
}

nashfit_code nashfit_what_if_report(const nashfit_result *result, const nashfit_file *data,
                                    const nashfit_scenario *scenario,
                                    const nashfit_options *options, nashfit_answer *answer,
                                    char **page, nashfit_error *error) {
  nf_error failure;
  nf_arena arena = {0};
  nf_prediction found = {0};
  nf_text report = {0};
  bool ok = nf_answer_question(result, data, scenario, options, true, &arena, &found, &failure);
  if (ok) nf_write_what_if_report(&found, &report);
  ok = nf_hand_over(
      ok, (nf_text *[]){&found.table, &found.summary, &found.summary_csv, &found.notes, &report},
      (char **[]){&answer->table, &answer->summary, &answer->summary_csv, &answer->notes, page}, 5,
      &failure);
  nf_text_free(&report);
  nf_prediction_free(&found);
  nf_arena_free(&arena);
  return nf_finish(ok, &failure, error);
}

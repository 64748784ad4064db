#include "report/figures/heat_map.h"

#include <errno.h>
#include <stdlib.h>

#include "base/number.h"
#include "kernels/common/shared.h"
#include "report/page.h"

/* Lengths are in tenths of a pixel. */
enum {
  MOST_PLAYERS = 40,
  MOST_NUMBERED = 12,
  LETTER = 70,
  KEY_WIDTH = 1300,
  KEY_STEPS = 10,
  LONGEST_NAME = 16
};

/* White at zero, toward orange for positive and blue for negative. */
static void write_fill(double correlation, nf_text *out) {
  static const int ends[2][3] = {{0, 114, 178}, {213, 94, 0}};
  nf_text_add(out, "fill='#");
  for (int c = 0; c < 3; c++) {
    double strength = fmin(fabs(correlation), 1);
    nf_text_printf(
        out, "%02lx",
        isnan(correlation) ? 221 : lround(255 + strength * (ends[correlation > 0][c] - 255)));
  }
  nf_text_char(out, '\'');
}

/* The players with the strongest tie to any other, in their usual order. */
static size_t choose_players(const pb_correlations *table, double *strength, size_t *chosen) {
  size_t n = table->n_player;
  for (size_t i = 0; i < n * n; i++) {
    if (i / n != i % n) strength[i / n] = fmax(strength[i / n], fabs(table->correlation[i]));
  }
  size_t count = 0;
  for (size_t i = 0; i < n; i++) {
    size_t ahead = 0;
    for (size_t j = 0; j < n; j++)
      ahead += strength[j] > strength[i] || (strength[j] == strength[i] && j < i);
    if (ahead < MOST_PLAYERS) chosen[count++] = i;
  }
  return count;
}

static void draw_key(size_t left, size_t margin, nf_text *out) {
  nf_text_printf(out, "<text x='%zu' y='%zu'>correlation</text>", left, margin - 100);
  for (unsigned step = 0; step <= KEY_STEPS; step++) {
    double value = (KEY_STEPS - 2.0 * step) / KEY_STEPS;
    nf_text_printf(out, "<rect x='%zu' y='%zu' width='200' height='100' ", left,
                   margin + 100 * step);
    write_fill(value, out);
    nf_text_add(out, "/>");
    if (step % (KEY_STEPS / 2) == 0) {
      nf_text_printf(out, "<text class='tick' x='%zu' y='%zu'>%s</text>", left + 260,
                     margin + 100 * step + 90, nf_format_rounded(value, 2).text);
    }
  }
}

static void draw_map(const pb_correlations *table, const size_t *chosen, size_t count,
                     nf_text *out) {
  size_t cell = count <= MOST_NUMBERED ? 520 : count <= 24 ? 280 : 180;
  size_t letters = 0;
  for (size_t i = 0; i < count; i++)
    letters = nf_larger(letters, strnlen(table->player[chosen[i]], LONGEST_NAME));
  size_t margin = 300 + LETTER * letters;
  size_t side = margin + count * cell;
  nf_text_printf(out,
                 "<svg role='img' width='%zu' viewBox='0 0 %zu %zu'><title>Correlations between "
                 "players</title>",
                 (side + KEY_WIDTH) / 10, side + KEY_WIDTH,
                 (side > margin + 1200 ? side : margin + 1200) + 20);
  nf_text_printf(out, "<text class='middle' x='%zu' y='130'>other player</text>",
                 (margin + side) / 2);
  nf_text_printf(out, "<text class='middle' transform='rotate(-90)' x='-%zu' y='130'>player</text>",
                 (margin + side) / 2);
  for (size_t i = 0; i < count; i++) {
    size_t middle = margin + i * cell + cell / 2 + 35;
    nf_text_printf(out, "<text class='tick end' x='%zu' y='%zu'>", margin - 60, middle);
    nf_html_short(table->player[chosen[i]], LONGEST_NAME, out);
    nf_text_printf(out, "</text><text class='tick' transform='rotate(-90)' x='-%zu' y='%zu'>",
                   margin - 60, middle);
    nf_html_short(table->player[chosen[i]], LONGEST_NAME, out);
    nf_text_add(out, "</text>");
    for (size_t j = 0; j < count; j++) {
      double value = i == j ? NAN : table->correlation[chosen[i] * table->n_player + chosen[j]];
      nf_text_printf(out, "<rect x='%zu' y='%zu' width='%zu' height='%zu' ", margin + j * cell,
                     margin + i * cell, cell - 10, cell - 10);
      write_fill(value, out);
      nf_text_add(out, "/>");
      if (count > MOST_NUMBERED || isnan(value)) continue;
      nf_text_printf(out, "<text class='middle' x='%zu' y='%zu'>%s</text>",
                     margin + j * cell + cell / 2, middle,
                     nf_format_rounded(round(100 * value) / 100, 2).text);
    }
  }
  draw_key(side + 300, margin, out);
  nf_text_add(out, "</svg>\n");
}

void nf_draw_correlations(const nf_view *view, nf_text *out) {
  const pb_correlations *table = view->result->correlations;
  if (!table || table->n_player < 2) return;
  double *strength = calloc(table->n_player, sizeof *strength);
  if (!strength) {
    out->failure = ENOMEM;
    return;
  }
  size_t chosen[MOST_PLAYERS];
  size_t count = choose_players(table, strength, chosen);
  free(strength);
  nf_subsection_open(
      "correlations", "Correlations between players",
      "How two players' estimates move together over the replicates. Grey cells have no value.",
      out);
  if (view->result->model->bootstrap->scheme == NASHFIT__V1__BOOTSTRAP__SCHEME__gaussian) {
    nf_html_list(
        "warnings",
        "The gaussian scheme draws for each player alone, so these correlations are only noise.",
        out);
  }
  draw_map(table, chosen, count, out);
  if (count < table->n_player) {
    nf_text_printf(out, "<p class='note'>The %zu most correlated of %zu players are shown.</p>",
                   count, table->n_player);
  }
  nf_section_close(out);
}

#include "report/design_report.h"

#include "base/output.h"
#include "message/csv.h"
#include "report/page.h"

enum { DIGITS = 5 };

static const nf_stroke expected_stroke = {NF_BLUE, NULL, 2.2};
static const nf_stroke decile_stroke = {NF_SKY, "50 30", 1.6};
static const nf_stroke chosen_stroke = {NF_VERMILION, "20 30", 2};
static const nf_stroke current_stroke = {NF_INK, "60 40", 1.5};

static void describe_prospect(const char *label, nf_prospect prospect, nf_text *out) {
  if (isnan(prospect.expected)) return;
  nf_text_printf(out, "%s the objective is expected to be %s", label,
                 nf_format_rounded(prospect.expected, DIGITS).text);
  if (!isnan(prospect.low_decile))
    nf_text_printf(out, " (deciles %s to %s)", nf_format_rounded(prospect.low_decile, DIGITS).text,
                   nf_format_rounded(prospect.high_decile, DIGITS).text);
  nf_text_add(out, ".\n");
}

void nf_design_summary(const nf_design *design, nf_text *out) {
  nf_text_printf(out, "To %s the %s of %s, by %s and %zu replicate%s:\n",
                 design->maximise ? "maximise" : "minimise",
                 design->cautious ? "worst decile" : "expected value", design->objective,
                 design->estimator, design->replicates, nf_plural(design->replicates));
  for (size_t i = 0; i < design->lever_count; i++) {
    nf_lever lever = design->levers[i];
    bool at_end = design->setting[i] == lever.low || design->setting[i] == lever.high;
    nf_text_printf(out, "  set %s = %s%s", lever.name,
                   nf_format_rounded(design->setting[i], 4).text,
                   at_end ? ", the end of its range" : "");
    if (!isnan(design->current[i]))
      nf_text_printf(out, " (now %s)", nf_format_rounded(design->current[i], 4).text);
    nf_text_char(out, '\n');
  }
  describe_prospect("There", design->chosen, out);
  describe_prospect("With nothing changed", design->unchanged, out);
  nf_text_add(out, design->notes);
  if (design->doubtful_rounds > 0) {
    nf_text_printf(
        out,
        "At that setting %zu round%s had no isolated, stable, checked equilibrium, so treat it "
        "with care.\n",
        design->doubtful_rounds, nf_plural(design->doubtful_rounds));
  }
}

#define TABLE_HEADER "lever,setting,expected,low_decile,high_decile\n"

static void write_row(const char *lever, double setting, nf_prospect prospect, nf_text *out) {
  nf_csv_text(lever, ',', out);
  nf_csv_number(setting, ',', out);
  nf_csv_number(prospect.expected, ',', out);
  nf_csv_number(prospect.low_decile, ',', out);
  nf_csv_number(prospect.high_decile, '\n', out);
}

static void write_setting(const void *subject, nf_text *out) {
  const nf_design *design = subject;
  nf_text_add(out, TABLE_HEADER);
  for (size_t i = 0; i < design->lever_count; i++)
    write_row(design->levers[i].name, design->setting[i], design->chosen, out);
}

static void write_response(const void *subject, nf_text *out) {
  const nf_design *design = subject;
  nf_text_add(out, TABLE_HEADER);
  for (size_t i = 0; i < design->lever_count; i++) {
    for (int p = 0; p < NF_RESPONSE_POINTS; p++)
      write_row(design->levers[i].name, nf_response_setting(design->levers[i], p),
                design->response[i][p], out);
  }
}

static double curve_value(nf_prospect prospect, int curve) {
  return curve == 0 ? prospect.low_decile : curve == 1 ? prospect.high_decile : prospect.expected;
}

static void draw_response(const nf_design *design, size_t index, nf_text *out) {
  nf_lever lever = design->levers[index];
  nf_range range = NF_EMPTY_RANGE;
  for (int i = 0; i < 3 * NF_RESPONSE_POINTS; i++)
    nf_range_include(&range, curve_value(design->response[index][i / 3], i % 3));
  nf_range_include(&range, design->chosen.expected);
  range = nf_range_padded(range);
  nf_range across = {lever.low, lever.high};
  nf_range_include(&across, design->current[index]);
  nf_chart chart = {out,
                    lever.name,
                    NULL,
                    {.label = lever.name, .range = nf_range_padded(across)},
                    {.label = "objective", .range = range},
                    .width = NF_WIDE_CHART,
                    .height = 340};
  nf_chart_open(&chart);
  for (int curve = 0; curve < 3; curve++) {
    nf_path_open(&chart, curve < 2 ? decile_stroke : expected_stroke, 1);
    for (int p = 0; p < NF_RESPONSE_POINTS; p++) {
      double value = curve_value(design->response[index][p], curve);
      if (!isnan(value))
        nf_path_point(&chart, p > 0 && !isnan(design->response[index][p - 1].expected),
                      nf_response_setting(lever, p), value);
    }
    nf_path_close(&chart);
  }
  nf_chart_line(&chart, chosen_stroke, design->setting[index], range.low, design->setting[index],
                range.high);
  if (!isnan(design->current[index]))
    nf_chart_line(&chart, current_stroke, design->current[index], range.low, design->current[index],
                  range.high);
  nf_chart_close(&chart);
}

static void write_page(const void *subject, nf_text *out) {
  const nf_design *design = subject;
  nf_text summary = {0};
  nf_design_summary(design, &summary);
  if (summary.failure) out->failure = summary.failure;
  nf_page_open("A setting designed for ", design->data_name, out);
  nf_text_add(out, "<p class='lines'>");
  nf_html_text(summary.failure ? "" : summary.bytes, out);
  nf_text_add(out, "</p>\n");
  nf_text_free(&summary);
  nf_section_open("response", "The response to each lever",
                  "With the other levers at their chosen settings.", out);
  nf_text_add(out, "<p>");
  nf_legend_entry(expected_stroke, "expected", out);
  nf_legend_entry(decile_stroke, "lowest and highest decile of the replicates", out);
  nf_legend_entry(chosen_stroke, "chosen", out);
  nf_legend_entry(current_stroke, "current", out);
  nf_text_add(out, "</p>\n");
  for (size_t i = 0; i < design->lever_count; i++) draw_response(design, i, out);
  nf_section_close(out);
  nf_page_close(out);
}

static const nf_folder_entry files[] = {
    {"design.csv", write_setting}, {"response.csv", write_response}, {"design.html", write_page}};

bool nf_design_folder_usable(const char *folder, nf_error *error) {
  return nf_folder_usable(folder, files, sizeof files / sizeof *files, error);
}

bool nf_design_save(const nf_design *design, const char *folder, nf_error *error) {
  size_t count = sizeof files / sizeof *files;
  return nf_folder_write(folder, files, count, count, design, 1, error);
}

void nf_design_files(const nf_design *design, nf_text texts[NF_DESIGN_FILES]) {
  for (size_t i = 0; i < NF_DESIGN_FILES; i++) files[i].write(design, &texts[i]);
}

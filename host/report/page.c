#include "report/page.h"

#include <math.h>
#include <string.h>

#include "base/number.h"

/* SVG lengths are in tenths of a pixel. */
const char nf_report_style[] =
    "body{font:15px/1.5 system-ui,sans-serif;color:#222;background:#fff}"
    "body{max-width:1000px;margin:2em auto;padding:0 1em}"
    "h1{font-size:1.6em;margin:0}h3{font-size:1.05em;margin:1.4em 0 .2em}"
    "h2{font-size:1.2em;margin:1.8em 0 .2em;border-top:1px solid #ddd;padding-top:.8em}"
    "h1,p,li,pre{overflow-wrap:anywhere}p,li{max-width:50em}"
    ".note{color:#555;margin:.2em 0 .8em}.lines{white-space:pre-line}"
    ".plain{list-style:none;padding:0}"
    "ul.warnings{background:#fff6e5;border-left:4px solid #E69F00;padding:.6em 1em .6em 2em}"
    ".scroll{display:inline-block;vertical-align:top;max-width:100%;max-height:40em}"
    ".scroll{overflow:auto;margin:.5em 0}@media(min-width:481px){.scroll{margin-right:1em}}"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:14px}"
    "th,td{padding:.15em .5em;text-align:left;border-bottom:1px solid #e8e8e8}"
    "th{position:sticky;top:0;background:#fff;border-color:#888}"
    ".n{text-align:right;white-space:nowrap}"
    "tr.lead{font-weight:600}tr.baseline{color:#555;font-style:italic}"
    "pre{background:#f5f5f5;padding:.8em;white-space:pre-wrap}"
    "svg{max-width:100%;vertical-align:top}"
    ".key{margin-right:1.2em;display:inline-block}"
    ".key svg{margin-right:.3em;vertical-align:middle}"
    "text{font-size:120px;fill:#222}.tick{font-size:110px;fill:#555}"
    ".heading{font-size:135px;font-weight:600}.middle{text-anchor:middle}.end{text-anchor:end}"
    ".rule{stroke:#ececec;stroke-width:10}.frame{fill:none;stroke:#777;stroke-width:10}"
    "@media(max-width:480px){body{margin:1em auto;padding:0 .5em}table{font-size:11px}"
    "th,td{padding:.15em .25em}th{font-weight:400;color:#555}"
    ".n{white-space:normal}.long{overflow-wrap:anywhere;min-width:5em}}"
    "@media print{.scroll{max-height:none}svg,tr{break-inside:avoid}}";

void nf_page_open(const char *title, const char *subject, nf_text *out) {
  const char *slash = strrchr(subject, '/');
  nf_text_add(out,
              "<!DOCTYPE html>\n<html lang='en'><head><meta charset='utf-8'>"
              "<meta name='viewport' content='width=device-width,initial-scale=1'>"
              "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src "
              "'unsafe-inline'; img-src data:\">"
              "<link rel='icon' href='data:,'>");
  nf_text_printf(out, "<style>%s</style>", nf_report_style);
  for (int heading = 0; heading < 2; heading++) {
    nf_text_printf(out, "<%s>%s", heading ? "h1" : "title", title);
    nf_html_text(slash ? slash + 1 : subject, out);
    nf_text_add(out, heading ? "</h1>\n" : "</title></head><body>\n");
  }
}

void nf_page_close(nf_text *out) {
  nf_text_add(out, "</body></html>\n");
}

void nf_section_open(const char *id, const char *heading, const char *explanation, nf_text *out) {
  nf_text_printf(out, "<section id='%s'><h2>%s</h2>\n", id, heading);
  if (explanation) nf_text_printf(out, "<p class='note'>%s</p>\n", explanation);
}

void nf_subsection_open(const char *id, const char *heading, const char *explanation,
                        nf_text *out) {
  nf_text_printf(out, "<section id='%s'><h3>%s</h3>\n<p class='note'>%s</p>\n", id, heading,
                 explanation);
}

void nf_section_close(nf_text *out) {
  nf_text_add(out, "</section>\n");
}

void nf_html_list(const char *class_name, const char *lines, nf_text *out) {
  if (!lines || !*lines) return;
  nf_text_printf(out, "<ul class='%s'><li>", class_name);
  for (const char *at = lines; *at; at++) {
    if (*at != '\n') {
      nf_html_text((char[]){*at, '\0'}, out);
    } else if (at[1]) {
      nf_text_add(out, "</li><li>");
    }
  }
  nf_text_add(out, "</li></ul>\n");
}

void nf_html_lines(const char *class_name, nf_text *lines, nf_text *out) {
  if (lines->failure) out->failure = lines->failure;
  if (lines->size > 0 && !lines->failure) nf_html_list(class_name, lines->bytes, out);
  nf_text_free(lines);
}

void nf_table_open(const char *header, nf_text *out) {
  nf_text_printf(out, "<div class='scroll' tabindex='0'><table><tr>%s", header);
}

void nf_table_close(size_t rows, nf_text *out) {
  nf_text_add(out, "</table></div>\n");
  if (rows > NF_MOST_ROWS)
    nf_text_printf(out,
                   "<p class='note'>The first %d of %zu rows; the CSV files have them all.</p>",
                   NF_MOST_ROWS, rows);
}

void nf_html_interval_cell(double lower, double upper, int significant, nf_text *out) {
  nf_text_add(out, "<td class='n'>");
  if (lower <= upper)
    nf_text_printf(out, "%s to <wbr>%s",
                   isinf(lower) ? "−∞" : nf_format_rounded(lower, significant).text,
                   isinf(upper) ? "∞" : nf_format_rounded(upper, significant).text);
  nf_text_add(out, "</td>");
}

/* A phone may break a long word anywhere, and keeps the others whole. */
void nf_html_cell(const char *text, nf_text *out) {
  enum { LONGEST_WHOLE_WORD = 13 };
  bool is_long = false;
  for (const char *word = text; *word && !is_long; word += strspn(word, " ")) {
    is_long = strcspn(word, " ") > LONGEST_WHOLE_WORD;
    word += strcspn(word, " ");
  }
  nf_text_add(out, is_long ? "<td class='long'>" : "<td>");
  nf_html_text(text, out);
  nf_text_add(out, "</td>");
}

void nf_html_number_cell(double value, int significant, nf_text *out) {
  nf_text_printf(out, "<td class='n'>%s</td>",
                 isfinite(value) ? nf_format_rounded(value, significant).text : "");
}

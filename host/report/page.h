/* The frame of an HTML page that needs no network and runs no script. */
#ifndef NF_REPORT_PAGE_H
#define NF_REPORT_PAGE_H

#include "report/figures/chart.h"

enum { NF_MOST_ROWS = 300 };
extern const char nf_report_style[];

void nf_page_open(const char *title, const char *subject, nf_text *out);
void nf_page_close(nf_text *out);

/* `id`, `heading` and `explanation` are our own HTML. */
void nf_section_open(const char *id, const char *heading, const char *explanation, nf_text *out);
void nf_subsection_open(const char *id, const char *heading, const char *explanation, nf_text *out);
void nf_section_close(nf_text *out);

/* Each line of the text as an item of a list. */
void nf_html_list(const char *class_name, const char *lines, nf_text *out);

/* The same, and frees them. */
void nf_html_lines(const char *class_name, nf_text *lines, nf_text *out);

/* Leaves the header's row open. */
void nf_table_open(const char *header, nf_text *out);
/* Says so if there were more than NF_MOST_ROWS. */
void nf_table_close(size_t rows, nf_text *out);
void nf_html_interval_cell(double lower, double upper, int significant, nf_text *out);
void nf_html_cell(const char *text, nf_text *out);
/* Empty unless the value is finite. */
void nf_html_number_cell(double value, int significant, nf_text *out);

#endif

/* The report's tables. */
#ifndef NF_REPORT_TABLES_H
#define NF_REPORT_TABLES_H

#include "base/text.h"
#include "result/view.h"

void nf_tabulate_parameters(const nf_view *view, nf_text *out);
void nf_tabulate_quantities(const pb_result *result, nf_text *out);
/* A column for each estimator: its values, or with `as_bias` their gaps to cFGLS's. */
void nf_tabulate_estimators(const nf_view *view, const size_t *estimators, size_t count,
                            bool as_bias, nf_text *out);
void nf_tabulate_errors(const nf_view *view, nf_text *out);
/* The columns are the fields of the rows' type. */
void nf_tabulate_messages(const char *header, void *const *rows, size_t count, nf_text *out);

#endif

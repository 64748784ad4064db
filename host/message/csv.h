/* The Result's tables as CSV. */
#ifndef NF_MESSAGE_CSV_H
#define NF_MESSAGE_CSV_H

#include "message/message.h"

/* Each writes a cell and then `end`, a comma or a line feed. Text that a spreadsheet would run as
 * a formula gets an apostrophe before it. A number that is not finite leaves the cell empty. */
void nf_csv_text(const char *text, char end, nf_text *out);
void nf_csv_number(double value, char end, nf_text *out);

/* A column for each field of the type, and a line for each message. An infinite field is inf or
 * -inf. */
void nf_csv_messages(const nf_message_type *type, void *const *rows, size_t count, nf_text *out);

void nf_csv_forecasts(const pb_forecasts *table, nf_text *out);

#endif

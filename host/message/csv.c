#include "message/csv.h"

#include <string.h>

#include <errno.h>
#include <stdlib.h>
#include "base/ascii.h"
#include "base/number.h"

/* Most names hold no character that could need quoting. */
static bool is_word_part(char character) {
  return nf_is_digit(character) || (unsigned char)character >= 'A';
}

void nf_csv_text(const char *text, char end, nf_text *out) {
  size_t word = 0;
  while (is_word_part(text[word])) word++;
  if (!text[word]) {
    nf_text_bytes(out, text, word);
    nf_text_char(out, end);
    return;
  }
  double number = 0;
  const char *start =
      text + strspn(text, "'"); /* so that a reader can always take one apostrophe off */
  bool runs =
      *start && strchr("=+-@\t\r", *start) && (*text != '-' || !nf_parse_number(text, &number));
  bool quoted = strpbrk(text, ",\";\t\r\n");
  if (quoted) nf_text_char(out, '"');
  if (runs) nf_text_char(out, '\'');
  for (const char *quote = strchr(text, '"'); quote; quote = strchr(text, '"')) {
    nf_text_bytes(out, text, (size_t)(quote - text));
    nf_text_add(out, "\"\"");
    text = quote + 1;
  }
  nf_text_add(out, text);
  if (quoted) nf_text_char(out, '"');
  nf_text_char(out, end);
}

void nf_csv_number(double value, char end, nf_text *out) {
  if (isfinite(value)) nf_text_number(out, value);
  nf_text_char(out, end);
}

void nf_csv_messages(const nf_message_type *type, void *const *rows, size_t count, nf_text *out) {
  const nf_field *last = type->fields + type->n_fields - 1;
  for (const nf_field *field = type->fields; field <= last; field++)
    nf_csv_text(field->name, field == last ? '\n' : ',', out);
  for (size_t i = 0; i < count; i++) {
    for (const nf_field *field = type->fields; field <= last; field++) {
      const char *value = NULL;
      char end = field == last ? '\n' : ',';
      if (nf_field_values(rows[i], field, &value) == 0) {
        nf_text_char(out, end);
      } else if (field->type == PROTOBUF_C_TYPE_STRING) {
        nf_csv_text(*(const char *const *)value, end, out);
      } else {
        double number = nf_field_number(field, value);
        if (isinf(number)) nf_text_add(out, number < 0 ? "-inf" : "inf");
        nf_csv_number(number, end, out);
      }
    }
  }
}

/* Each series repeats an entry's labels and its observed value, so those are spelled once. Entry
 * i's two parts end at ends[2i + 1] and ends[2i + 2]. */
static void spell_entries(const pb_forecasts *table, size_t *ends, nf_text *text) {
  for (size_t i = 0; i < table->n_observed; i++) {
    nf_csv_text(table->round[i], ',', text);
    nf_csv_text(table->player[i], ',', text);
    nf_csv_text(table->decision[i], ',', text);
    ends[2 * i + 1] = text->size;
    nf_csv_number(table->observed[i], ',', text);
    ends[2 * i + 2] = text->size;
  }
}

void nf_csv_forecasts(const pb_forecasts *table, nf_text *out) {
  nf_text spelled = {0};
  size_t *ends = calloc(2 * table->n_observed + 1, sizeof *ends);
  if (ends) spell_entries(table, ends, &spelled);
  if (!ends || spelled.failure) out->failure = ENOMEM;
  nf_text_add(out,
              "round,player,decision,estimator,observed,forecast,status,prediction_lower,"
              "prediction_upper\n");
  for (size_t s = 0; ends && !out->failure && s < table->n_series; s++) {
    const pb_forecast_series *series = table->series[s];
    for (size_t i = 0; i < table->n_observed; i++) {
      nf_text_bytes(out, spelled.bytes + ends[2 * i], ends[2 * i + 1] - ends[2 * i]);
      nf_csv_text(series->estimator, ',', out);
      nf_text_bytes(out, spelled.bytes + ends[2 * i + 1], ends[2 * i + 2] - ends[2 * i + 1]);
      nf_csv_number(series->forecast[i], ',', out);
      nf_csv_text(series->status[i], ',', out);
      nf_csv_number(series->n_prediction_lower ? series->prediction_lower[i] : NAN, ',', out);
      nf_csv_number(series->n_prediction_upper ? series->prediction_upper[i] : NAN, '\n', out);
    }
  }
  free(ends);
  nf_text_free(&spelled);
}

#include "sheet/statistical.h"

#include <math.h>
#include <readstat.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <uninorm.h>

#include "base/limits.h"
#include "base/unicode.h"
#include "sheet/builder.h"
#include "sheet/epochs.h"

typedef readstat_error_t (*parse_function)(readstat_parser_t *, const char *, void *);

typedef struct {
  const char *program;
  parse_function parse;
} dialect;

static bool has_at(const nashfit_file *file, size_t offset, const char *bytes, size_t size) {
  return file->size >= offset + size &&
         memcmp((const char *)file->bytes + offset, bytes, size) == 0;
}

static dialect dialect_of(const nashfit_file *file) {
  const unsigned char *head = file->bytes;
  bool old_stata = file->size >= 4 && head[0] >= 102 && head[0] <= 115 &&
                   (head[1] == 1 || head[1] == 2) && head[2] == 1 && head[3] == 0;
  if (old_stata || has_at(file, 0, "<stata_dta>", 11))
    return (dialect){"Stata", readstat_parse_dta};
  if (has_at(file, 0, "$FL2", 4) || has_at(file, 0, "$FL3", 4))
    return (dialect){"SPSS", readstat_parse_sav};
  if (has_at(file, 40, "ASCII SPSS PORT FILE", 20)) return (dialect){"SPSS", readstat_parse_por};
  if (has_at(file, 12, "\xC2\xEA\x81\x60", 4)) return (dialect){"SAS", readstat_parse_sas7bdat};
  if (has_at(file, 0, "HEADER RECORD*******LIB", 23)) return (dialect){"SAS", readstat_parse_xport};
  return (dialect){NULL, NULL};
}

const char *nf_statistical_format(const nashfit_file *file) {
  return dialect_of(file).program;
}

typedef struct {
  nf_epoch epoch;
  const char *label_set; /* or NULL */
} variable_facts;

typedef struct {
  const nashfit_file *file;
  const char *program;
  size_t at, rows_end; /* in the file */
  nf_arena scratch;
  nf_table_builder builder;
  variable_facts *variables;
  size_t columns, cells;
  long rows;        /* as the file says, or -1 */
  nf_names codes;   /* each label set's name, a tab and a code */
  uint32_t *labels; /* [codes]: offsets */
} import;

static int open_memory(const char *path, void *context) {
  (void)path;
  ((import *)context)->at = 0;
  return 0;
}

static int close_memory(void *context) {
  return !context;
}

static readstat_off_t seek_memory(readstat_off_t offset, readstat_io_flags_t whence,
                                  void *context) {
  import *in = context;
  size_t to = (size_t)offset + (whence == READSTAT_SEEK_CUR   ? in->at
                                : whence == READSTAT_SEEK_END ? in->file->size
                                                              : 0);
  return to <= in->file->size ? (readstat_off_t)(in->at = to) : -1;
}

static ssize_t read_memory(void *to, size_t size, void *context) {
  import *in = context;
  if (size > in->file->size - in->at) size = in->file->size - in->at;
  if (size > 0) memcpy(to, (const char *)in->file->bytes + in->at, size);
  in->at += size;
  return (ssize_t)size;
}

static readstat_error_t ignore_progress(long size, readstat_progress_handler handler, void *user,
                                        void *context) {
  (void)size, (void)handler, (void)user, (void)context;
  return READSTAT_OK;
}

static int verdict(const import *in) {
  return nf_builder_ok(&in->builder) && !in->scratch.failed ? READSTAT_HANDLER_OK
                                                            : READSTAT_HANDLER_ABORT;
}

/* Trimmed and composed, as a text file's cells are. */
static uint32_t keep_text(import *in, const char *text) {
  text = text ? text + strspn(text, " ") : "";
  size_t size = strlen(text);
  while (size > 0 && text[size - 1] == ' ') size--;
  if (!text[size] && nf_ascii_prefix(text, size) == size)
    return nf_builder_keep(&in->builder, text, true);
  char *copy = strndup(text, size);
  char *composed =
      copy ? (char *)u8_normalize(UNINORM_NFC, (uint8_t *)copy, size + 1, NULL, &size) : NULL;
  in->scratch.failed |= !composed;
  uint32_t offset = composed ? nf_builder_keep(&in->builder, composed, true) : 0;
  free(copy);
  free(composed);
  return offset;
}

/* A single-precision value gets the fewest digits that tell it apart, as Stata shows it. */
static nf_digits digits_of(readstat_value_t value) {
  double number = readstat_double_value(value);
  for (int significant = 6; readstat_value_type(value) == READSTAT_TYPE_FLOAT && significant <= 9;
       significant++) {
    double power = pow(10, significant - 1 - floor(log10(fabs(number))));
    double rounded = nearbyint(number * power) / power;
    if (power >= 1 && power < 1e22 && (float)rounded == (float)number)
      return nf_format_exact(rounded);
  }
  return nf_format_exact(number);
}

static int take_metadata(readstat_metadata_t *metadata, void *context) {
  ((import *)context)->rows = readstat_get_row_count(metadata);
  return READSTAT_HANDLER_OK;
}

static int take_variable(int index, readstat_variable_t *variable, const char *label_set,
                         void *context) {
  import *in = context;
  if ((size_t)index != in->columns || in->cells > 0) return READSTAT_HANDLER_ABORT;
  in->variables = nf_arena_grow(&in->scratch, in->variables, in->columns, sizeof *in->variables);
  if (!in->variables) return READSTAT_HANDLER_ABORT;
  bool labelled = label_set && *label_set &&
                  readstat_variable_get_type_class(variable) == READSTAT_TYPE_CLASS_NUMERIC;
  in->variables[in->columns++] =
      (variable_facts){nf_epoch_of(in->program, readstat_variable_get_format(variable)),
                       labelled ? nf_arena_string(&in->scratch, label_set) : NULL};
  nf_builder_cell(&in->builder, keep_text(in, readstat_variable_get_name(variable)));
  return verdict(in);
}

static int take_value(int row, readstat_variable_t *variable, readstat_value_t value,
                      void *context) {
  import *in = context;
  size_t column = (size_t)readstat_variable_get_index(variable);
  if (in->columns == 0 || column != in->cells++ % in->columns) return READSTAT_HANDLER_ABORT;
  nf_epoch epoch = in->variables[column].epoch;
  uint32_t offset = 0;
  bool present = !readstat_value_is_missing(value, variable);
  if (present && readstat_value_type_class(value) == READSTAT_TYPE_CLASS_STRING) {
    offset = keep_text(in, readstat_string_value(value));
  } else if (present && isfinite(readstat_double_value(value))) {
    offset = nf_builder_keep(
        &in->builder,
        (epoch ? nf_format_epoch(epoch, readstat_double_value(value)) : digits_of(value)).text,
        false);
  }
  nf_builder_cell(&in->builder, offset);
  in->rows_end = in->at;
  if (column + 1 == in->columns) nf_builder_row(&in->builder, (size_t)row + 1);
  return verdict(in);
}

typedef struct {
  char text[400];
} code_key;

static code_key key_of(const char *label_set, const char *code) {
  code_key key;
  (void)snprintf(key.text, sizeof key.text, "%.300s\t%.40s", label_set, code);
  return key;
}

static int take_label(const char *label_set, readstat_value_t value, const char *label,
                      void *context) {
  import *in = context;
  if (readstat_value_type_class(value) != READSTAT_TYPE_CLASS_NUMERIC ||
      !isfinite(readstat_double_value(value)))
    return READSTAT_HANDLER_OK;
  size_t known = in->codes.count;
  if (nf_names_add(&in->codes, &in->scratch, key_of(label_set, digits_of(value).text).text) !=
      (int)known)
    return verdict(in);
  in->labels = nf_arena_grow(&in->scratch, in->labels, known, sizeof *in->labels);
  if (in->labels) in->labels[known] = keep_text(in, label);
  return verdict(in);
}

/* A column keeps only its codes if two of them have one label. */
static void attach_labels(import *in, nf_arena *arena, nf_table *table) {
  table->labels = NF_NEW(arena, uint32_t *, table->columns);
  for (size_t c = 0; c < table->columns && !arena->failed; c++) {
    if (!in->variables[c].label_set) continue;
    nf_names codes = {0};
    nf_names labels = {0};
    uint32_t *offsets = NF_NEW(arena, uint32_t, table->rows);
    for (size_t row = 0; offsets && row < table->rows; row++) {
      int found = nf_names_find(
          &in->codes, key_of(in->variables[c].label_set, nf_table_cell(table, row, c)).text);
      offsets[row] = found >= 0 && in->labels[found] ? in->labels[found]
                                                     : table->cells[(row + 1) * table->columns + c];
      (void)nf_names_add(&codes, &in->scratch, nf_table_cell(table, row, c));
      (void)nf_names_add(&labels, &in->scratch, table->pool + offsets[row]);
    }
    if (codes.count == labels.count) table->labels[c] = offsets;
  }
}

static readstat_error_t parse(import *in, const char *encoding) {
  readstat_parser_t *parser = readstat_parser_init();
  if (!parser) return READSTAT_ERROR_MALLOC;
  (void)readstat_set_io_ctx(parser, in);
  (void)readstat_set_open_handler(parser, open_memory);
  (void)readstat_set_close_handler(parser, close_memory);
  (void)readstat_set_seek_handler(parser, seek_memory);
  (void)readstat_set_read_handler(parser, read_memory);
  (void)readstat_set_update_handler(parser, ignore_progress);
  (void)readstat_set_metadata_handler(parser, take_metadata);
  (void)readstat_set_variable_handler(parser, take_variable);
  (void)readstat_set_value_handler(parser, take_value);
  (void)readstat_set_value_label_handler(parser, take_label);
  if (encoding && !strchr(encoding, '/'))
    (void)readstat_set_file_character_encoding(parser, encoding);
  readstat_error_t (*read_all)(readstat_parser_t *, const char *, void *) =
      dialect_of(in->file).parse;
  readstat_error_t status = read_all ? read_all(parser, "", in) : READSTAT_ERROR_PARSE;
  readstat_parser_free(parser);
  return status;
}

/* Before version 117, tables of value labels follow the rows to the end, each after its length. */
static bool labels_are_whole(const import *in) {
  enum { NAMED_HEAD = 40 };
  const unsigned char *bytes = in->file->bytes;
  size_t at = in->rows_end;
  while (at + NAMED_HEAD <= in->file->size) {
    size_t length = 0;
    for (size_t i = 0; i < 4; i++) length = length << 8 | bytes[at + (bytes[1] == 1 ? i : 3 - i)];
    at += NAMED_HEAD + length;
  }
  return bytes[0] < 110 || in->cells == 0 || at == in->file->size;
}

/* ReadStat passes over some ends that are cut off. */
static bool is_whole(const import *in) {
  const nashfit_file *file = in->file;
  if (in->columns == 0 || in->cells % in->columns != 0 ||
      (in->rows > 0 && in->cells / in->columns != (size_t)in->rows))
    return false;
  if (has_at(file, 0, "<stata_dta>", 11))
    return file->size > 40 &&
           memmem((const char *)file->bytes + file->size - 20, 20, "</stata_dta>", 12);
  if (dialect_of(file).parse == readstat_parse_dta) return labels_are_whole(in);
  bool padded = file->size % 80 == 0; /* a transport file does not count its rows */
  for (size_t at = in->rows_end; in->cells > 0 && at < file->size; at++)
    padded &= ((const char *)file->bytes)[at] == ' ';
  return dialect_of(file).parse != readstat_parse_xport || padded;
}

bool nf_read_statistical(const nashfit_file *file, const nf_table_wish *wish, nf_arena *arena,
                         nf_table *table, nf_error *error) {
import in = {.file = file, .program = nf_statistical_format(file), .rows = - 1 };
  /* Only Stata's older files leave their encoding unsaid. */
  readstat_error_t status =
      parse(&in, dialect_of(file).parse == readstat_parse_dta &&
                         !has_at(file, 0, "<stata_dta><header><release>118", 31)
                     ? wish->encoding
                     : NULL);
  bool ok = nf_arena_ok(&in.scratch, error);
  if (ok && nf_builder_ok(&in.builder) && (status != READSTAT_OK || !is_whole(&in)))
    ok =
        nf_reject(error, "%s is a %s file that is cut short or damaged (%s); save or copy it again",
                  file->name, in.program,
                  status == READSTAT_OK ? "it ends too soon" : readstat_error_message(status));
  table->format = in.program;
  ok = ok && nf_builder_finish(&in.builder, in.columns, arena, table, error);
  if (ok) attach_labels(&in, arena, table);
  ok = ok && nf_arena_ok(arena, error) && nf_arena_ok(&in.scratch, error);
  nf_builder_free(&in.builder);
  nf_arena_free(&in.scratch);
  return ok;
}

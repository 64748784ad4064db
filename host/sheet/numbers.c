#include "sheet/numbers.h"

#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "base/parallel.h"
#include "sheet/cells.h"

/* Whole numbers this many times as large suggest that the mark in 1.204 parts thousands. */
#define THOUSANDS_BESIDE 10.0
/* One cell that its thousands put this far above all others is a slip of the mark. */
#define LONE_GIANT 50.0
enum { ROWS_TOGETHER = 4096 };

#define HINT "; add `format: {decimal: point}` or `{decimal: comma}` to the model"

/* What the quick pass saw in a column. */
enum { ODD = 1, POINT = 2, DOUBTFUL_POINT = 4 };

typedef struct {
  const nf_table *table;
  const uint32_t *order;
  nf_number_column *columns;
  size_t count;
  atomic_uint *seen; /* [count] */
} reader;

static size_t row_at(const reader *r, size_t i) {
  return r->order ? r->order[i] : i;
}

/* Reads the plain numbers with a point, which most files hold alone. */
static bool read_plainly(void *context, size_t item, int worker, nf_error *error) {
  (void)worker, (void)error;
  const reader *r = context;
  size_t end =
      (item + 1) * ROWS_TOGETHER < r->table->rows ? (item + 1) * ROWS_TOGETHER : r->table->rows;
  for (size_t i = item * ROWS_TOGETHER; i < end; i++) {
    for (size_t c = 0; c < r->count; c++) {
      const double *numbers = nf_table_numbers(r->table, (size_t)r->columns[c].column);
      if (numbers) {
        r->columns[c].values[i] = numbers[r->table->lines[row_at(r, i)] - 1];
        continue;
      }
      const char *cell = nf_table_cell(r->table, row_at(r, i), (size_t)r->columns[c].column);
      unsigned seen = atomic_load_explicit(&r->seen[c], memory_order_relaxed);
      unsigned found = 0;
      if (!nf_parse_number(cell, &r->columns[c].values[i])) {
        r->columns[c].values[i] = NAN;
        found = nf_cell_is_missing(cell) ? 0 : ODD;
      } else if (!(seen & POINT) && !nf_is_stored(cell) && strchr(cell, '.')) {
        found = nf_cell_written(cell, ',', &(nf_written){0}) ? DOUBTFUL_POINT : POINT;
      }
      if (found & ~seen) r->seen[c] |= found;
    }
  }
  return true;
}

typedef struct {
  size_t count, first; /* the row of the first */
  double least, most;  /* in size, with its mark read as a decimal one */
} tally;

/* Cells by how they can be read. Arrays go by the mark: a point, then a comma. */
typedef struct {
  tally only[2], either[2], whole, words;
  bool grouped[2]; /* some cell of only[] has thousands too */
} census;

static void add(tally *t, size_t row, double value) {
  if (t->count++ == 0) *t = (tally){1, row, INFINITY, 0};
  t->least = fmin(t->least, fabs(value));
  t->most = fmax(t->most, fabs(value));
}

static bool take_census(const nf_table *table, size_t column, census *c, nf_error *error) {
  nf_written unit = {0};
  size_t unit_row = SIZE_MAX;
  size_t bare_row = SIZE_MAX;
  *c = (census){0};
  for (size_t row = 0; row < table->rows; row++) {
    const char *cell = nf_table_cell(table, row, column);
    nf_written as[2];
    if (nf_is_stored(cell) && nf_parse_number(cell, &as[0].value)) {
      add(&c->whole, row, as[0].value); /* it has no mark to doubt */
      continue;
    }
    bool point = nf_cell_written(cell, '.', &as[0]);
    bool comma = nf_cell_written(cell, ',', &as[1]);
    if (!point && nf_parse_number(cell, &as[0].value)) point = true; /* a very long one */
    if (!point && !comma) {
      if (nf_cell_is_missing(cell)) continue;
      if (!nf_parse_truth(cell, &(bool){false}))
        return nf_table_reject(table, row, column, error, "'%.40s' is not a number", cell);
      add(&c->words, row, 0);
      continue;
    }
    bool has_comma = strchr(cell, ',');
    const nf_written *own = &as[point && comma ? has_comma : comma];
    add(point != comma               ? &c->only[comma]
        : as[0].value == as[1].value ? &c->whole
                                     : &c->either[has_comma],
        row, own->value);
    if (point != comma) c->grouped[comma] |= strchr(cell, comma ? '.' : ',') != NULL;
    if (!*own->unit && own->value != 0 && bare_row == SIZE_MAX) bare_row = row;
    if (*own->unit && unit_row == SIZE_MAX) unit = *own, unit_row = row;
    if (*own->unit && strcmp(own->unit, unit.unit) != 0)
      return nf_table_reject(
          table, row, column, error, "'%.40s' is in another unit than '%.40s' on %s", cell,
          nf_table_cell(table, unit_row, column), nf_table_row(table, unit_row).text);
  }
  if (*unit.unit != '%') return true;
  if (bare_row != SIZE_MAX)
    return nf_table_reject(
        table, bare_row, column, error, "'%.40s' has no %%, but '%.40s' on %s has",
        nf_table_cell(table, bare_row, column), nf_table_cell(table, unit_row, column),
        nf_table_row(table, unit_row).text);
  nf_note(table->notes, "%s: the percentages of '%.60s' are read as fractions, so %.40s is %s.",
          table->name, nf_table_header(table, column), nf_table_cell(table, unit_row, column),
          nf_format_rounded(unit.value, 12).text);
  return true;
}

static bool refuse_doubt(const nf_table *table, size_t row, size_t column, nf_error *error) {
  return nf_table_reject(table, row, column, error,
                         "the mark in '%.40s' could part decimals or thousands" HINT,
                         nf_table_cell(table, row, column));
}

static bool refuse_mark(const nf_table *table, size_t row, size_t column, int comma,
                        nf_error *error) {
  return nf_table_reject(table, row, column, error,
                         "'%.40s' is not a number with this column's decimal %s (format.decimal)",
                         nf_table_cell(table, row, column), comma ? "comma" : "point");
}

/* The mark that the column's own cells settle, or 0. */
static bool check_alone(const nf_table *table, size_t column, const census *c, char given,
                        char *mark, nf_error *error) {
  size_t marked = c->only[0].count + c->only[1].count + c->either[0].count + c->either[1].count;
  if (c->words.count > 0 && (marked > 0 || c->whole.most > 1))
    return nf_table_reject(table, c->words.first, column, error, "'%.40s' is not a number",
                           nf_table_cell(table, c->words.first, column));
  int comma =
      given ? given == ','
            : c->only[1].count > c->only[0].count ||
                  (c->only[1].count == c->only[0].count && c->only[1].first < c->only[0].first);
  *mark = (char)(!given && c->only[comma].count == 0 ? 0 : comma ? ',' : '.');
  if (c->only[!comma].count > 0)
    return refuse_mark(table, c->only[!comma].first, column, comma, error);
  const tally *thousands = &c->either[!comma];
  if (given || !*mark || thousands->count == 0 || c->grouped[comma]) return true;
  double others = fmax(fmax(c->only[comma].most, c->whole.most), c->either[comma].most);
  if (c->only[comma].count == 1 && thousands->count >= 3)
    return nf_table_reject(table, c->only[comma].first, column, error,
                           "'%.40s' has another decimal mark than '%.40s' on %s" HINT,
                           nf_table_cell(table, c->only[comma].first, column),
                           nf_table_cell(table, thousands->first, column),
                           nf_table_row(table, thousands->first).text);
  return 1000 * thousands->least <= LONE_GIANT * others ||
         refuse_doubt(table, thousands->first, column, error);
}

/* For a column of which each cell could be read both ways. `shown` is what the other columns agree
 * on, or 0. */
static bool check_beside(const nf_table *table, size_t column, const census *c, char shown,
                         char likely, char *mark, nf_error *error) {
  int comma = c->either[1].count > c->either[0].count;
  const tally *doubtful = &c->either[comma];
  if (doubtful->count == 0) return true;
  char own = comma ? ',' : '.';
  bool suspect =
      c->whole.most >= THOUSANDS_BESIDE * doubtful->least && doubtful->most < c->whole.most;
  /* Between commas, 1.234 is what nearly everyone means by it. */
  *mark = (char)(shown                                                      ? shown
                 : (table->delimiter == ',' || !table->delimiter) && !comma ? '.'
                                                                            : 0);
  if (c->either[!comma].count > 0 || (suspect && *mark == own)) *mark = 0;
  if (*mark) return true;
  *mark = likely;
  if (likely)
    nf_note(table->notes, "%s: '%.40s' is read with a decimal %s, as the fit's file was.",
            table->name, nf_table_cell(table, doubtful->first, column),
            likely == ',' ? "comma" : "point");
  return likely || refuse_doubt(table, doubtful->first, column, error);
}

static bool read_carefully(void *context, size_t c, int worker, nf_error *error) {
  (void)worker, (void)error;
  const reader *r = context;
  nf_number_column *own = &r->columns[c];
  for (size_t i = 0; (r->seen[c] & ODD || own->mark == ',') && i < r->table->rows; i++) {
    const char *cell = nf_table_cell(r->table, row_at(r, i), (size_t)own->column);
    if (*cell && !nf_is_stored(cell) &&
        !nf_cell_number(cell, (char)(own->mark ? own->mark : '.'), &own->values[i]))
      own->values[i] = NAN;
  }
  return true;
}

static bool find_marks(const reader *r, nf_number_style style, census *all, nf_error *error) {
  bool shown[2] = {false, false};
  for (size_t c = 0; c < r->count; c++) {
    nf_number_column *own = &r->columns[c];
    unsigned seen = r->seen[c];
    char given = style.mark;
    own->mark = seen ? '.' : 0;
    bool plain = seen == 0 || (!(seen & ODD) && (given ? given == '.' : seen & POINT));
    if (!plain && !(take_census(r->table, (size_t)own->column, &all[c], error) &&
                    check_alone(r->table, (size_t)own->column, &all[c], given, &own->mark, error)))
      return false;
    if (own->mark) shown[own->mark == ','] = true;
  }
  for (size_t c = 0; c < r->count; c++) {
    nf_number_column *own = &r->columns[c];
    if (!own->mark && !check_beside(r->table, (size_t)own->column, &all[c],
                                    (char)(shown[0] == shown[1] ? 0
                                           : shown[0]           ? '.'
                                                                : ','),
                                    style.likely, &own->mark, error))
      return false;
  }
  return true;
}

bool nf_read_numbers(const nf_table *table, nf_number_style style, const uint32_t *order,
                     nf_number_column *columns, size_t count, nf_error *error) {
  nf_parallel parallel = {.threads = style.threads > 1 ? style.threads : 1};
  reader r = {table, order, columns, count, calloc(count + 1, sizeof *r.seen)};
  census *all = calloc(count + 1, sizeof *all);
  bool ok = ((r.seen && all) || nf_out_of_memory(error)) &&
            nf_parallel_for(&parallel, NULL, (table->rows + ROWS_TOGETHER - 1) / ROWS_TOGETHER,
                            read_plainly, &r, error) &&
            find_marks(&r, style, all, error) &&
            nf_parallel_for(&parallel, NULL, count, read_carefully, &r, error);
  free(r.seen);
  free(all);
  return ok;
}

double *nf_read_column(const nf_table *table, int column, nf_number_style style, nf_arena *arena,
                       nf_error *error) {
  nf_number_column own = {column, NF_NEW(arena, double, table->rows), 0};
  return nf_arena_ok(arena, error) && nf_read_numbers(table, style, NULL, &own, 1, error)
             ? own.values
             : NULL;
}

/* The first byte picks how the rest is to be read. */
#include <stdlib.h>
#include <string.h>
#include <zip.h>

#include "tests/fuzz/target.h"

#define GAME                                                                                    \
  "decisions: x\nparameters: a\nutility: a * x * others_mean(w) - (x - lag(x))^2\nestimators: " \
  "cols\n"

static const char *const models[] = {
    GAME "columns: {round: r, player: p}",
    GAME "columns: {round: [r, t], player: p, time: t, pool: g, fixed: f, cluster: r}",
    GAME "columns: {player: p, time: t, fixed: f}\nevents: dynamic",
    GAME
    "columns: {player: p, time: t}\nevents: {form: averaged, every: month, since: 2019-01-01, "
    "until: 2021-01-01}",
    GAME "columns: {round: r}\nformat: {wide: true}",
    GAME "columns: {round: r, player: p, time: t, fixed: f}\nformat: {missing: drop_rows}",
    GAME "columns: {round: r, player: p, fixed: f}\nformat: {missing: drop_rounds, decimal: comma}",
    GAME
    "columns: {round: t, time: t}\nformat: {wide: [a, b], missing: drop_rows, dates: day_first, "
    "encoding: latin2}",
    GAME "columns: {round: Period, player: Subject}\ndefine: {w: y}\nwhere: x < 9",
    ("decisions: player.y\nparameters: a\nutility: player.y * (a * player.x - player.y)\n"
     "columns: {round: session.code}\nformat: {wide: true}")};

/* A mutated zip file fails its checksum, so the XML is packed here: parts between NUL bytes. */
static void fuzz_workbook(const uint8_t *bytes, size_t size) {
  static const char *const parts[] = {"xl/s.xml",
                                      "xl/strings.xml",
                                      "xl/styles.xml",
                                      "xl/workbook.xml",
                                      "xl/_rels/workbook.xml.rels",
                                      "_rels/.rels"};
  zip_source_t *packed = zip_source_buffer_create(NULL, 0, 0, NULL);
  zip_t *zip = zip_open_from_source(packed, ZIP_TRUNCATE, NULL);
  if (!zip) abort();
  zip_source_keep(packed);
  for (size_t i = 0, at = 0; i < sizeof parts / sizeof *parts && at <= size; i++) {
    size_t length = strnlen((const char *)bytes + at, size - at);
    if (zip_file_add(zip, parts[i], zip_source_buffer(zip, bytes + at, length, 0), 0) < 0) abort();
    at += length + 1;
  }
  size_t room = 2 * size + 4096;
  uint8_t *file = malloc(room);
  if (!file || zip_close(zip) != 0 || zip_source_open(packed) != 0) abort();
  zip_int64_t length = zip_source_read(packed, file, room);
  if (length < 0) abort();
  fuzz_texts(models[0], strlen(models[0]), file, (size_t)length);
  (void)zip_source_close(packed);
  zip_source_free(packed);
  free(file);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  if (size == 0) return 0;
  if (bytes[0] == '<') fuzz_workbook(bytes, size);
  const char *model = models[bytes[0] % (sizeof models / sizeof *models)];
  fuzz_texts(model, strlen(model), bytes + 1, size - 1);
  char *starter = NULL;
  nashfit_error error;
  (void)fuzz_accepts(
      nashfit_starting_model(&(nashfit_file){"data", bytes + 1, size - 1}, &starter, &error),
      &error);
  nashfit_free(starter);
  return 0;
}

/* The first byte picks how the rest is to be read. */
#include <string.h>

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

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  if (size == 0) return 0;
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

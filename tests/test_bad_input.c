/* Each fault is refused as bad input, with its place and its cause. */
#include "tests/support/support.h"

#define HEAD \
  "columns: {round: r, player: p}\ndecisions: {name: x, min: 0, max: 9}\nparameters: [a, b]\n"
#define MODEL HEAD "utility: x * (a + b * w) - x^2\n"
#define DATA "r,p,x,w\n1,u,1,2\n1,v,2,3\n2,u,3,1\n2,v,1,5\n"

static const struct {
  const char *model, *data, *place, *cause;
} faults[] = {
    {MODEL, DATA "3,u,1,\n", "data.csv, line 6, column 4 (w)", "missing"},
    {MODEL, DATA "3,u,NA,1\n", "data.csv, line 6, column 3 (x)", "missing"},
    {MODEL, DATA "3,,1,1\n", "data.csv, line 6, column 2 (p)", "missing"},
    {MODEL, DATA "\n\n3,u,1,abc\n", "data.csv, line 8, column 4 (w)", "'abc' is not a number"},
    {MODEL, DATA "3,u,1,1e999\n", "line 6, column 4", "not a number"},
    {MODEL, DATA "1,v,1,1\n", "data.csv, line 6, column 2",
     "'v' is repeated in round '1', first on line 3"},
    {MODEL, DATA "3,u,9.5,1\n", "data.csv, line 6, column 3 (x)",
     "9.5 is above the max bound of 9"},
    {MODEL, DATA "3,u,1\n", "data.csv, line 6", "3 cells, but the header on line 1 has 4"},
    {MODEL, DATA "3,u,1,2,5\n", "data.csv, line 6", "5 cells"},
    {MODEL, DATA "3,\"u,1,2\n", "data.csv, line", "quote"},
    {MODEL, "r,p,x,w\n", "data.csv", "no rows"},
    {MODEL, "", "data.csv", "empty"},
    {MODEL, "r,p,x,w,w\n1,u,1,2,3\n", "data.csv, line 1", "more than one column is named 'w'"},
    {MODEL, "round,p,x,w\n1,u,1,2\n", "model.yaml, line 1, column 18", "no column 'r' in data.csv"},
    {HEAD "utility: x * (a + b * log(w - 1)) - x^2", DATA, "data.csv, line 4, column 4 (w)",
     "log of the non-positive value 0"},
    {HEAD "utility: x * (a + b) - x^2 + log(2 - w)", DATA, "data.csv, line 2",
     "log of the non-positive"},
    {HEAD "utility: x * (a + b / (w - 5)) - x^2", DATA, "data.csv, line 5", "divides by zero"},
    {HEAD "utility: x * (a + b * others_sum(sqrt(4 - w))) - x^2", DATA, "data.csv, line 5",
     "sqrt of the negative value -1"},
    {HEAD "utility: x * (a + b * of(w, 'v')) - x^2", DATA "3,u,1,1\n", "data.csv, line 6",
     "'v', who is absent"},
    {HEAD "utility: x * (a + b * of(w, 'vv')) - x^2", DATA, "model.yaml, line 4, column 29",
     "no player 'vv' in data.csv; did you mean 'v'?"},
    {HEAD "utility: x * (a + b * ww) - x^2", DATA, "model.yaml, line 4, column 23 (utility)",
     "unknown name 'ww'"},
    {HEAD "utility: >\n  x * (a + b)\n  - x^2 * zeal", DATA, "model.yaml, line 6, column 11",
     "unknown name 'zeal'"},
    {HEAD "utility: x * (a + b - x^2", DATA, "line 4",
     "expected an operator or ')', but the formula ends"},
    {HEAD "utility: x * (a + b) - 2 x", DATA, "line 4, column 26", "expected an operator"},
    {HEAD "utility: x * (a + b * other_mean(x)) - x^2", DATA, "line 4, column 23",
     "did you mean 'others_mean'?"},
    {HEAD "utility: x * a - x^2", DATA, "line 3, column 17", "'b' is in no utility"},
    {HEAD "utility: a * x - b * x^2", DATA, "line 4", "Normalise"},
    {HEAD "utility: a + b * others_sum(x)", DATA, "line 4",
     "does not depend on the player's own 'x'"},
    {HEAD, DATA, "(utility)", "must give"},
    {"", DATA, "model.yaml", "empty"},
    {MODEL "noise: [\n", DATA, "model.yaml, line 6", "did not find"},
    {MODEL "utility: x\n", DATA, "line 5, column 1", "repeated key"},
    {MODEL "bootstrap: {replicats: 5}", DATA, "model.yaml, line 5, column 13",
     "unknown key 'replicats'; did you mean 'replicates'?"},
    {MODEL "bootstrap: {replicates: -1}", DATA, "line 5, column 25", "whole number"},
    {MODEL "bootstrap: {replicates: 4000000000}", DATA, "line 5, column 25", "limit"},
    {MODEL "noise: {structure: hc3}", DATA, "line 5, column 20", "not one of block, hc4"},
    {MODEL "noise: {iterations: 1.5}", DATA, "(noise.iterations)", "cv, converge"},
    {MODEL "noise: {ridge: 0}", DATA, "(noise.ridge)", "at least"},
    {MODEL "forecast: {test_fraction: 1}", DATA, "(forecast.test_fraction)", "less than 1"},
    {MODEL "estimators: [cols, baging]", DATA, "line 5, column 20", "did you mean 'bagging'?"},
    {MODEL "constants: {a: 1}", DATA, "(parameters[0])", "also a constant"},
    {MODEL "players: {name: w}", DATA, "line 5, column 17", "no player 'w'"},
    {MODEL "restrictions: [a >= 0, 'a + b >= 2', 'b + a <= 1']", DATA, "line 5",
     "\"a + b >= 2\" and \"b + a <= 1\""},
    {MODEL "restrictions: a = 2\nplayers: {name: v, parameters: {name: a, max: 1}}", DATA,
     "for 'v'", "\"a = 2\" and the bound \"a <= 1\""},
    {MODEL "restrictions: a < 1", DATA, "line 5, column 17", "expected <=, >= or ="},
    {MODEL "restrictions: a <= w", DATA, "line 5, column 20", "'w' is not a parameter"},
    {MODEL "restrictions: 0 * a >= 1", DATA, "line 5", "can never hold"},
    {HEAD "utility: x * (w + a) + b * x^2\nrestrictions: b >= 0", DATA, "\"b >= 0\"", "concave"},
    {MODEL "constraints: x^2 >= 0.5", DATA, "line 5, column 14", "'x^2 >= 0.5' is not concave"},
    {MODEL "constraints: x <= w", DATA, "data.csv, line 4", "breaks the constraint 'x <= w' by 2"},
    {MODEL "constraints: sum(x) <= 9", DATA, "line 5", "own decisions"},
    {"{\"columns\": {\"round\": \"r\", \"player\": \"p\"},\n \"decisons\": []}", DATA,
     "line 2, column 2", "did you mean 'decisions'?"},
    {"columns: {round: r, player: p, time: w}\ndecisions: x\nparameters: a\nutility: a * x - x^2",
     DATA, "line 3, column 4", "same round"},
    {"columns: {round: r, player: p, pool: w}\ndecisions: x\nparameters: a\nutility: a * x - x^2",
     DATA, "line 4, column 4", "same player"},
    {"columns: {round: r, player: p, fixed: w}\ndecisions: x\nparameters: a\nutility: a * x - x^2",
     DATA, "data.csv", "each is fixed"},
    {"columns: {round: r, player: p}\ndecisions: {name: x, min: 2, max: 1}\nparameters: "
     "a\nutility: a * x",
     DATA, "line 2", "from min 2 to max 1"},
};

LOOP_TEST(names_the_place_and_the_cause, COUNT(faults)) {
  const char *message = rejection(faults[_i].model, faults[_i].data);
  ASSERT_CONTAINS(message, faults[_i].place);
  ASSERT_CONTAINS(message, faults[_i].cause);
}

TEST(a_message_cannot_drive_the_terminal) {
  ASSERT_CONTAINS(rejection(MODEL, DATA "3,u,1,\x1B[2J\n"), "'?[2J'");
}

/* The program as a user runs it. */
#include <jansson.h>

#include "tests/support/support.h"

#define LIGHTING \
  SOURCE_DIR "/examples/lighting/model.yaml " SOURCE_DIR "/examples/lighting/data.csv"
#define FIT "nashfit fit " LIGHTING " --replicates 64 "

TEST(fit_writes_the_folder_and_a_summary) {
  outcome run = shell(FIT "--out deep/out/");
  ck_assert_int_eq(run.status, 0);
  ASSERT_CONTAINS(run.out, "95% interval");
  ASSERT_CONTAINS(run.out, "baseline");
  ck_assert_str_eq(
      shell("ls -A deep; head -qn 1 deep/out/{estimates,forecasts,metrics}.csv").out,
      "out\nplayer,estimator,parameter,value,std_error,lower,upper,bias,status,shrinkage\n"
      "round,player,decision,estimator,observed,forecast,status,prediction_lower,prediction_"
      "upper\nestimator,player,"
      "decision,rmse,mae,mase,coverage\n");
  json_t *result = json_load_file(scratch_path("deep/out/result.json"), 0, NULL);
  json_t *model = json_object_get(result, "model");
  ck_assert_int_eq(
      json_integer_value(json_object_get(json_object_get(model, "bootstrap"), "replicates")), 64);
  ck_assert_int_eq(json_dump_file(model, scratch_path("resolved.json"), 0), 0);
  json_decref(result);
  ck_assert_int_eq(
      shell("nashfit fit resolved.json " SOURCE_DIR "/examples/lighting/data.csv --out again && "
            "cmp again/estimates.csv deep/out/estimates.csv")
          .status,
      0);
}

TEST(a_packed_job_gives_the_same_files) {
  ck_assert_int_eq(
      shell(FIT
            "--seed 9 --out a && nashfit pack " LIGHTING
            " --replicates=64 --seed 9 --out job.pb && "
            "nashfit fit job.pb --out b && for f in a/*.csv; do cmp $f b/${f#a/} || exit 1; done")
          .status,
      0);
  ck_assert_int_eq(
      shell("nashfit fit job.pb --seed 10 --out b && cmp a/estimates.csv b/estimates.csv").status,
      1);
  outcome cut = shell("head -c 900 job.pb > cut.pb; nashfit fit cut.pb --out c");
  ck_assert_int_eq(cut.status, 2);
  ASSERT_CONTAINS(cut.err, "cut.pb is not a whole");
}

TEST(only_the_estimators_asked_for_are_written) {
  ck_assert_str_eq(
      shell(FIT "--estimators boosting,cols --out o >/dev/null; cut -d, -f2 o/estimates.csv | uniq")
          .out,
      "estimator\nboosting\ncols\n");
}

TEST(check_describes_and_writes_nothing) {
  outcome run = shell("nashfit check " LIGHTING "; ls");
  ASSERT_CONTAINS(run.out, "players      20");
  ASSERT_CONTAINS(run.out, "vote in [0, 100]");
  ck_assert_str_eq(shell("ls").out, "");
}

TEST(a_folder_with_other_files_is_left_alone) {
  outcome run = shell(FIT "--out o && echo mine > o/notes.txt && " FIT "--out o");
  ck_assert_int_eq(run.status, 2);
  ASSERT_CONTAINS(run.err, "notes.txt");
  ck_assert_int_eq(shell("mkdir p; echo mine > p/estimates.csv; " FIT "--out p").status, 2);
  ck_assert_str_eq(shell("cat o/notes.txt p/estimates.csv").out, "mine\nmine\n");
}

/* The pipe opens when the program reads its data, and so after it has set its handlers. */
TEST(an_interrupt_leaves_nothing) {
  outcome run =
      shell("mkfifo data; env --default-signal=INT nashfit fit " SOURCE_DIR
            "/examples/lighting/model.yaml data "
            "--backend reference --replicates 1000000 --out o & "
            "cat " SOURCE_DIR "/examples/lighting/data.csv >data; rm data; kill -INT $!; wait $!");
  ck_assert_int_eq(run.status, 1);
  ASSERT_CONTAINS(run.err, "interrupted");
  ck_assert_str_eq(shell("ls").out, "");
}

TEST(a_failed_write_keeps_the_earlier_result) {
  outcome run =
      shell(FIT "--out o && cp o/estimates.csv before && ulimit -f 20 && " FIT "--seed 2 --out o");
  ck_assert_int_eq(run.status, 1);
  ASSERT_CONTAINS(run.err, "cannot write o");
  ck_assert_str_eq(shell("cmp before o/estimates.csv && ls").out, "before\no\n");
}

TEST(a_terminal_gets_a_progress_bar) {
  ASSERT_CONTAINS(shell("touch log; script -qfc 'echo $$ >pid; exec " FIT
                        "--backend reference --replicates 1000000 --out o' log >/dev/null & "
                        "until grep -qF 'bootstrap [' log || ! kill -0 $!; do sleep 0.05; done; "
                        "kill $(cat pid); wait; cat log")
                      .out,
                  "bootstrap [");
}

static const char *const misuses[][2] = {
    {"nashfit", "Usage"},
    {"nashfit fti", "did you mean 'fit'?"},
    {"nashfit fit " LIGHTING, "needs --out"},
    {FIT "--out o --thread 2", "did you mean 'threads'?"},
    {FIT "--out o --threads many", "whole number"},
    {FIT "--out o --seed -1", "whole number"},
    {FIT "--out o --backend gpu", "unknown back end"},
    {FIT "--out o --estimators cols,bag", "--estimators: unknown estimator 'bag'"},
    {FIT "--out o --with nose.ridge=1", "did you mean 'noise'?"},
    {FIT "--out", "needs a value"},
    {FIT "--out .", "working folder"},
    {"nashfit fit absent.yaml absent.csv --out o", "cannot read absent.yaml"},
};

LOOP_TEST(misuse_exits_with_two, COUNT(misuses)) {
  outcome run = shell(misuses[_i][0]);
  ck_assert_int_eq(run.status, 2);
  ck_assert_str_eq(run.out, "");
  ASSERT_CONTAINS(run.err, misuses[_i][1]);
}

TEST(help_has_an_example) {
  ASSERT_CONTAINS(shell("nashfit --help").out, "Example:\n  nashfit fit");
  ASSERT_CONTAINS(shell("nashfit --help").out, "\n  submit-forecast Ask a server");
  ASSERT_CONTAINS(shell("nashfit fit --help").out, "--replicates N");
}

TEST(selftest_passes) {
  outcome run = shell("nashfit selftest");
  ck_assert_int_eq(run.status, 0);
  ASSERT_CONTAINS(run.out, "cpu (portable)");
}

TEST(cuda_without_a_gpu_says_why) {
  outcome run = shell("CUDA_VISIBLE_DEVICES= " FIT "--backend cuda --out o");
  ck_assert_int_eq(run.status, 1);
  ASSERT_CONTAINS(run.err, "the cuda back end cannot start: no ");
  ck_assert_str_eq(shell("ls").out, "");
}

#include "cli/terminal.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "api/result.h"
#include "base/output.h"
#include "base/parallel.h"
#include "base/unicode.h"
#include "report/summary.h"

#define QUIET_SECONDS 0.5
#define REDRAW_SECONDS 0.1
enum { BAR_WIDTH = 30 };

nf_progress_bar nf_progress_start(void) {
  return (nf_progress_bar){.enabled = isatty(STDERR_FILENO), .started = nf_now()};
}

int nf_progress_draw(void *context, const char *stage, size_t done, size_t total) {
  nf_progress_bar *bar = context;
  double now = bar->enabled ? nf_now() : 0;
  if (done == 0 || strcmp(stage, bar->stage) != 0) bar->stage_started = now;
  (void)snprintf(bar->stage, sizeof bar->stage, "%s", stage);
  nf_make_printable(bar->stage);
  if (!bar->enabled || now < bar->started + QUIET_SECONDS || now < bar->last_drawn + REDRAW_SECONDS)
    return 0;
  double share = total ? (double)done / (double)total : 0;
  char cells[BAR_WIDTH + 1] = {0};
  for (int i = 0; i < BAR_WIDTH; i++) cells[i] = i < share * BAR_WIDTH ? '#' : '-';
  (void)fprintf(stderr, "\r\033[K%s [%s] %3.0f%%", bar->stage, cells, 100 * share);
  if (share > 0)
    (void)fprintf(stderr, ", about %.0f s left", (now - bar->stage_started) * (1 - share) / share);
  bar->last_drawn = now;
  bar->drawn = true;
  return 0;
}

void nf_progress_clear(nf_progress_bar *bar) {
  if (bar->drawn) (void)fputs("\r\033[K", stderr);
  bar->drawn = false;
}

/* Flags and not a signal mask, because a signal may reach any of the worker threads. */
static atomic_int holding;
static atomic_bool interrupted;

static void on_interrupt(int signal_number) {
  (void)signal_number;
  static const char message[] = "\nnashfit: interrupted\n";
  interrupted = true;
  if (holding) return;
  ssize_t written = write(STDERR_FILENO, message, sizeof message - 1);
  (void)written;
  _exit(NASHFIT_FAILED);
}

void nf_exit_on_interrupt(void) {
  struct sigaction action = {.sa_handler = on_interrupt, .sa_flags = SA_RESTART};
  struct sigaction hangup;
  (void)sigaction(SIGINT, &action, NULL);
  (void)sigaction(SIGTERM, &action, NULL);
  if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) { /* nohup */
    (void)sigaction(SIGHUP, &action, NULL);
  }
  (void)signal(SIGXFSZ, SIG_IGN); /* a file size limit then fails the write, which cleans up */
}

void nf_hold_interrupts(bool hold) {
  holding += hold ? 1 : -1;
  if (!interrupted) return;
  holding -= hold; /* no new file is begun; the last thread to finish its own ends the program */
  on_interrupt(SIGINT);
  if (!hold) return;
  for (;;) (void)pause();
}

bool nf_deliver(const nashfit_result *result, const char *folder, bool verbose, nf_error *error) {
  nf_hold_interrupts(true);
  bool saved = !folder || nashfit_result_save(result, folder, error) == NASHFIT_OK;
  nf_hold_interrupts(false);
  char *summary = NULL;
  if (!saved || (verbose ? nashfit_result_details : nashfit_result_summary)(result, &summary,
                                                                            error) != NASHFIT_OK)
    return false;
  nf_text warnings = {0};
  size_t passed = nf_list_warnings(result->message, verbose, &warnings);
  (void)fputs(summary, stdout);
  if (!verbose)
    (void)printf("%s more%s.\n", folder ? "report.html and --verbose have" : "--verbose has",
                 passed ? ", and warnings on other estimators" : "");
  (void)fflush(stdout);
  nashfit_free(summary);
  bool ok = !warnings.failure || nf_out_of_memory(error);
  if (ok && warnings.size > 0) (void)fprintf(stderr, "\n%s", warnings.bytes);
  nf_text_free(&warnings);
  return ok;
}

bool nf_can_deliver_text(const char *path, nf_error *error) {
  return !path || strcmp(path, "-") == 0 || nf_file_writable(path, error);
}

bool nf_deliver_text(const nf_text *text, const char *path, nf_error *error) {
  if (text->failure) return nf_out_of_memory(error);
  if (!path || strcmp(path, "-") == 0) {
    return fwrite(text->bytes, 1, text->size, stdout) == text->size ||
           nf_fail(error, "cannot write to standard output");
  }
  nf_hold_interrupts(true);
  bool written = nf_file_write(path, nf_write_text, text, error);
  nf_hold_interrupts(false);
  return written;
}

#include "cli/progress.h"

#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { BAR_WIDTH = 24, USUAL_COLUMNS = 80 };

static atomic_bool interrupted;

/* A program may send one request twice, as `timeout` does, and has SIGKILL to insist with. A second Ctrl-C is meant. */
static void note_signal(int number, siginfo_t *facts, void *context) {
    (void)context;
    if (atomic_exchange(&interrupted, true) && facts->si_code == SI_KERNEL) {
        signal(number, SIG_DFL);
        raise(number);
    }
}

cli_progress cli_progress_start(bool wanted) {
    struct sigaction action = {.sa_sigaction = note_signal, .sa_flags = SA_SIGINFO | SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    return (cli_progress){.shown = wanted && isatty(STDERR_FILENO)};
}

static void draw(const cli_progress *progress, uint64_t done, uint64_t total) {
    char line[160], bar[BAR_WIDTH + 1] = {0};
    double share = total ? (double)done / (double)total : 1,
           rate = (double)(done - progress->first_done) / (cli_seconds() - progress->started);
    for (int i = 0; i < BAR_WIDTH; i++)
        bar[i] = i < (int)(share * BAR_WIDTH) ? '#' : '-';
    int length = snprintf(line, sizeof line, "[%s] %3d%%", bar, (int)(100 * share));
    if (done > progress->first_done)
        snprintf(line + length, sizeof line - (size_t)length, "  %.3g trajectories/s  %s left", rate,
                 osw_duration_text((double)(total - done) / rate).chars);
    struct winsize window = {0};
    int columns = ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col ? window.ws_col : USUAL_COLUMNS;
    fprintf(stderr, "\r%.*s\033[K", columns - 1, line);
}

int cli_progress_report(void *context, uint64_t done, uint64_t total) {
    cli_progress *progress = context;
    if (progress->started == 0) {
        progress->started = cli_seconds();
        progress->first_done = done;
    }
    if (progress->shown)
        draw(progress, done, total);
    progress->drawn = progress->shown;
    return atomic_load(&interrupted);
}

void cli_progress_clear(cli_progress *progress) {
    if (progress->drawn)
        fprintf(stderr, "\r\033[K");
    progress->drawn = false;
}

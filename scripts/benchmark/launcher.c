// Runs a command, and writes its wall time in seconds and its peak memory in bytes to a new file in FOLDER.
// A child's ru_maxrss starts from its parent's size, so the parent has to be this small, and not Python.
// usage: launcher FOLDER COMMAND...
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { FAILED = 125 };

#ifdef __APPLE__
static const long RSS_UNIT = 1;
#else
static const long RSS_UNIT = 1024;
#endif

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

static int fail(const char *what) {
    perror(what);
    return FAILED;
}

int main(int argc, char **argv) {
    if (argc < 3) return FAILED;
    double start = now();
    pid_t child = fork();
    if (child < 0) return fail("fork");
    if (child == 0) {
        execvp(argv[2], argv + 2);
        _exit(fail(argv[2]));
    }
    int status;
    struct rusage usage;
    if (wait4(child, &status, 0, &usage) < 0) return fail("wait4");
    double seconds = now() - start;

    char path[4096];
    snprintf(path, sizeof path, "%s/%ld.usage", argv[1], (long)child);
    FILE *file = fopen(path, "w");
    if (!file) return fail(path);
    fprintf(file, "%.9f %ld\n", seconds, usage.ru_maxrss * RSS_UNIT);
    if (fclose(file)) return fail(path);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

/* Measures the three figures that stealtree's calibrate takes, on two cores of this computer.
 *
 *     cc -O2 -pthread calibrate.c -o calibrate
 *     ./calibrate [--loops] [CPU CPU [SAMPLES]]
 *
 * Name two CPUs that are no hardware threads of one core; `lscpu -e` lists them. With --loops it
 * also times the loops that docs/real-processors.md predicts. It prints CSV, in nanoseconds.
 *
 * A sample is short, so that most see no interrupt, and the figures take turns, so that a change
 * of load falls on all alike. A sample in which either thread stood still is thrown away: the
 * other had the word to itself meanwhile, and would make contention look cheap.
 */
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { BATCH = 64, BATCHES_PER_CLOCK = 32, MOST_SAMPLES = 10000, TRIES_PER_SAMPLE = 20 };
static const double SAMPLE_NS = 1e6, LEAST_RUNNING = 0.98;

/* A lock and its counter lie in one cache line, which nothing else is near. */
static struct {
    _Alignas(256) atomic_long counter;
    atomic_long lock, serving;
} line;
static struct {
    _Alignas(256) atomic_bool stop;
    atomic_long arrivals;
} control;

static bool stopped(void) { return atomic_load_explicit(&control.stop, memory_order_relaxed); }

static void increment(void) {
    long seen = atomic_load_explicit(&line.counter, memory_order_relaxed);
    atomic_store_explicit(&line.counter, seen + 1, memory_order_relaxed);
}

/* Each loop does a batch of its operation. */

static void handover(int thread) {
    for (int n = 0; n < BATCH; n++) {
        long mine = thread;
        while (!atomic_compare_exchange_strong(&line.lock, &mine, 1 - thread)) {
            if (stopped()) return;
            mine = thread;
        }
    }
}

static void fetch_add(int thread) {
    (void)thread;
    for (int n = 0; n < BATCH; n++)
        atomic_fetch_add_explicit(&line.counter, 1, memory_order_relaxed);
}

static void cas_loop(int thread) {
    (void)thread;
    for (int n = 0; n < BATCH; n++) {
        long seen = atomic_load(&line.counter);
        while (!atomic_compare_exchange_weak(&line.counter, &seen, seen + 1)) {}
    }
}

static void ttas(int thread) {
    (void)thread;
    for (int n = 0; n < BATCH; n++) {
        while (atomic_load_explicit(&line.lock, memory_order_relaxed) ||
               atomic_exchange_explicit(&line.lock, 1, memory_order_acquire)) {}
        increment();
        atomic_store_explicit(&line.lock, 0, memory_order_release);
    }
}

static void ticket(int thread) {
    (void)thread;
    for (int n = 0; n < BATCH; n++) {
        long mine = atomic_fetch_add_explicit(&line.lock, 1, memory_order_relaxed);
        while (atomic_load_explicit(&line.serving, memory_order_acquire) != mine) {}
        increment();
        atomic_store_explicit(&line.serving, mine + 1, memory_order_release);
    }
}

static struct figure {
    const char *name;
    void (*batch)(int thread);
    int threads, kept, dropped;
    double samples[MOST_SAMPLES];
} figures[] = {
    {.name = "handover", .batch = handover, .threads = 2},
    {.name = "fetch_add", .batch = fetch_add, .threads = 1},
    {.name = "fetch_add", .batch = fetch_add, .threads = 2},
    {.name = "cas_loop", .batch = cas_loop, .threads = 1},
    {.name = "cas_loop", .batch = cas_loop, .threads = 2},
    {.name = "ttas", .batch = ttas, .threads = 1},
    {.name = "ttas", .batch = ttas, .threads = 2},
    {.name = "ticket", .batch = ticket, .threads = 1},
    {.name = "ticket", .batch = ticket, .threads = 2},
};
static int figure_count = 3, wanted = 200, cpus[2] = {0, 1};
static struct part {
    _Alignas(256) double start, stop, running;
    long operations;
} parts[2];

static void fail(const char *message) {
    fprintf(stderr, "error: %s\n", message);
    exit(2);
}

static double now(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

static void pin(int cpu) {
#ifdef __linux__
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    if (sched_setaffinity(0, sizeof set, &set)) fail("cannot run on those CPUs; name two others");
#else
    (void)cpu; /* The system places the threads. */
#endif
}

static void meet(void) {
    long all_here = atomic_fetch_add(&control.arrivals, 1) / 2 * 2 + 2;
    while (atomic_load(&control.arrivals) < all_here) {}
}

static struct part take_part(const struct figure *figure, int thread) {
    double ran_before = now(CLOCK_THREAD_CPUTIME_ID);
    struct part part = {.start = now(CLOCK_MONOTONIC)};
    for (long batches = 1; !stopped(); batches++) {
        figure->batch(thread);
        part.operations += BATCH;
        if (batches % BATCHES_PER_CLOCK == 0 && now(CLOCK_MONOTONIC) - part.start > SAMPLE_NS)
            atomic_store(&control.stop, true);
    }
    part.stop = now(CLOCK_MONOTONIC);
    part.running = now(CLOCK_THREAD_CPUTIME_ID) - ran_before;
    return part;
}

static void record(struct figure *figure) {
    double start = parts[0].start, stop = parts[0].stop, operations = 0;
    double running = parts[0].running;
    for (struct part *part = parts; part < parts + figure->threads; part++) {
        if (part->start < start) start = part->start;
        if (part->stop > stop) stop = part->stop;
        operations += part->operations;
        if (part->running < running) running = part->running;
    }
    if (running > LEAST_RUNNING * (stop - start))
        figure->samples[figure->kept++] = (stop - start) / operations;
    else
        figure->dropped++;
}

static void *measure(void *number) {
    int thread = *(int *)number;
    pin(cpus[thread]);
    for (int round = 0; round < TRIES_PER_SAMPLE * wanted; round++) {
        for (struct figure *figure = figures; figure < figures + figure_count; figure++) {
            if (figure->kept == wanted) continue;
            meet();
            if (thread < figure->threads) parts[thread] = take_part(figure, thread);
            meet();
            if (thread == 0) {
                record(figure);
                line.lock = line.serving = control.stop = 0;
            }
            meet();
        }
    }
    return NULL;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double quartile(const struct figure *figure, int which) {
    return figure->samples[(figure->kept - 1) * which / 4];
}

static int number(const char *text, int least, int most) {
    char *end;
    long value = strtol(text, &end, 10);
    if (end == text || *end || value < least || value > most)
        fail("give two CPUs by number, and then from 1 to 10000 samples");
    return (int)value;
}

int main(int count, char **words) {
    if (count > 1 && !strcmp(words[1], "--loops")) {
        figure_count = sizeof figures / sizeof *figures;
        count--, words++;
    }
    if (count == 2 || count > 4) fail("usage: calibrate [--loops] [CPU CPU [SAMPLES]]");
    for (int n = 1; n < count && n < 3; n++) cpus[n - 1] = number(words[n], 0, 1023);
    if (count == 4) wanted = number(words[3], 1, MOST_SAMPLES);
    if (cpus[0] == cpus[1]) fail("a hand-over needs two CPUs; name two that differ");

    int threads[] = {0, 1};
    pthread_t other;
    if (pthread_create(&other, NULL, measure, &threads[1])) fail("cannot start a second thread");
    measure(&threads[0]);
    pthread_join(other, NULL);

    for (struct figure *figure = figures; figure < figures + figure_count; figure++) {
        if (!figure->kept) fail("the two threads never ran undisturbed; stop other work first");
        qsort(figure->samples, figure->kept, sizeof(double), ascending);
    }
    puts("loop,threads,median,lower_quartile,upper_quartile,samples,dropped");
    for (struct figure *figure = figures; figure < figures + figure_count; figure++)
        printf("%s,%d,%.2f,%.2f,%.2f,%d,%d\n", figure->name, figure->threads, quartile(figure, 2),
               quartile(figure, 1), quartile(figure, 3), figure->kept, figure->dropped);
    fprintf(stderr, "Give stealtree --machine %.2f/%.2f/%.2f\n", quartile(&figures[0], 2),
            quartile(&figures[1], 2), quartile(&figures[2], 2));
    return 0;
}

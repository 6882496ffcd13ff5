/* The threads behind team.h. The caller works too, and waits only for pieces that another thread has begun, so a
 * helper that gets no core costs nothing. Helpers start at the first job, and sleep when none has come for a while. */

#include <stdatomic.h>
#include <stdlib.h>

#include "team.h"

#ifdef _WIN32
#include <windows.h>
typedef SRWLOCK Lock;
typedef CONDITION_VARIABLE Bell;
#define HELPER DWORD WINAPI
#define PREPARE(lock, bell) (InitializeSRWLock(lock), InitializeConditionVariable(bell))
#define LOCK AcquireSRWLockExclusive
#define UNLOCK ReleaseSRWLockExclusive
#define SLEEP(bell, lock) SleepConditionVariableSRW(bell, lock, INFINITE, 0)
#define RING WakeAllConditionVariable
#define YIELD SwitchToThread
static int start(LPTHREAD_START_ROUTINE run, void *argument) {
    HANDLE thread = CreateThread(NULL, 0, run, argument, 0, NULL);
    return thread && CloseHandle(thread);
}
#else
#include <pthread.h>
#include <sched.h>
#include <signal.h>
typedef pthread_mutex_t Lock;
typedef pthread_cond_t Bell;
#define HELPER void *
#define PREPARE(lock, bell) (pthread_mutex_init(lock, NULL), pthread_cond_init(bell, NULL))
#define LOCK pthread_mutex_lock
#define UNLOCK pthread_mutex_unlock
#define SLEEP pthread_cond_wait
#define RING pthread_cond_broadcast
#define YIELD sched_yield
/* Signals are blocked in it, so that Ctrl-C reaches Python. */
static int start(void *(*run)(void *), void *argument) {
    pthread_t thread;
    sigset_t all, usual;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &usual);
    const int started = !pthread_create(&thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
    if (started) pthread_detach(thread);
    return started;
}
#endif

/* A millisecond or so: longer than the gaps between a pass's jobs, as waking a thread is slow. */
enum { YIELDS_BEFORE_SLEEP = 4000 };

typedef struct {
    Team team;
    int64_t unstarted, pieces;
    Job job;
    void *context;
    _Atomic int64_t unclaimed, unfinished, members, holders, sleepers, closed;
    Lock lock;
    Bell bell;
} Threads;

/* Whoever has claimed a piece may read the job, since it can't be replaced before that piece is finished. */
static int take_a_piece(Threads *t, int64_t member) {
    int64_t left = t->unclaimed;
    while (left && !atomic_compare_exchange_weak(&t->unclaimed, &left, left - 1)) {}
    if (!left) return 0;
    t->job(t->context, t->pieces - left, member);
    t->unfinished--;
    return 1;
}

static void let_go(Threads *t) {
    if (!--t->holders) free(t);
}

static void wake(Threads *t) {
    LOCK(&t->lock);
    RING(&t->bell);
    UNLOCK(&t->lock);
}

static HELPER help(void *argument) {
    Threads *t = argument;
    const int64_t member = ++t->members;
    for (int idle = 0; !t->closed;) {
        if (take_a_piece(t, member)) {
            idle = 0;
        } else if (idle++ < YIELDS_BEFORE_SLEEP) {
            YIELD();
        } else {
            LOCK(&t->lock);
            t->sleepers++;
            if (!t->unclaimed && !t->closed) SLEEP(&t->bell, &t->lock);
            t->sleepers--;
            UNLOCK(&t->lock);
            idle = 0;
        }
    }
    let_go(t);
    return 0;
}

static void share_among_threads(Team *team, Job job, void *context, int64_t pieces) {
    Threads *t = (Threads *)team;
    for (; t->unstarted; t->unstarted--) {
        t->holders++;
        if (!start(help, t)) t->holders--;
    }
    t->job = job, t->context = context, t->pieces = pieces;
    t->unfinished = pieces;
    t->unclaimed = pieces;
    if (t->sleepers) wake(t);
    while (take_a_piece(t, 0)) {}
    while (t->unfinished) YIELD();
}

Team *team_open(int64_t size) {
    Threads *t = calloc(1, sizeof *t);
    if (!t) return NULL;
    t->team.share = share_among_threads, t->unstarted = size - 1, t->holders = 1;
    PREPARE(&t->lock, &t->bell);
    return &t->team;
}

void team_close(Team *team) {
    Threads *t = (Threads *)team;
    t->closed = 1;
    wake(t);
    let_go(t);
}

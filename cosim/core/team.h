/* Sharing a job's pieces among the threads of a run. Which thread takes a piece must never change a number. */

#pragma once
#include <stdint.h>

/* `member` is the thread that does it, counted from 0, for scratch memory of its own. */
typedef void (*Job)(void *context, int64_t piece, int64_t member);

typedef struct Team {
    void (*share)(struct Team *, Job, void *, int64_t);
} Team;

/* Returns when all the pieces are done. Cut them to last 10 µs or more. Without a team they are done in order. */
static inline void share(Team *team, Job job, void *context, int64_t pieces) {
    enum { FEWEST_WORTH_SHARING = 4 };
    if (team && pieces >= FEWEST_WORTH_SHARING) team->share(team, job, context, pieces);
    else for (int64_t piece = 0; piece < pieces; piece++) job(context, piece, 0);
}

/* The MCS scenario of exploring.py: each core takes the lock once, and adds one to a counter.
   Every access of the Python version is one step here. -DBROKEN seeds a bug. */

#define CORES 4
#define NOBODY 255
#define FREE 0
#define HELD 1

byte tail = NOBODY;
byte next[CORES] = NOBODY;
bit locked[CORES] = FREE;
byte counter, inside, finished;

inline acquire() {
    next[_pid] = NOBODY;
    d_step { other = tail; tail = _pid }
    if
    :: other == NOBODY
    :: else ->
#ifdef BROKEN
        /* The core ahead may unlock this node before it is locked. */
        next[other] = _pid;
        locked[_pid] = HELD;
#else
        locked[_pid] = HELD;
        next[other] = _pid;
#endif
        locked[_pid] == FREE
    fi
}

inline release() {
    other = next[_pid];
    if
    :: other == NOBODY ->
        d_step { seen = tail; tail = (seen == _pid -> NOBODY : seen) }
        if
        :: seen == _pid
        :: else ->
            d_step { next[_pid] != NOBODY -> other = next[_pid] }
            locked[other] = FREE
        fi
    :: else -> locked[other] = FREE
    fi
}

active [CORES] proctype core() {
    byte other, seen;
    acquire();
    d_step { inside++; assert(inside == 1) }
    seen = counter;
    counter = seen + 1;
    inside--;
    release();
    d_step { finished++; assert(finished < CORES || counter == CORES) }
}

/*
 * A host never goes back on a roster. Stands for `read` and `update` in
 * rsudo-host/src/roster/store.rs, `apply` and `current` in rsudo-host/src/roster.rs, and `is_new`,
 * `holding` and `at` in rsudo-host/src/roster/following.rs.
 *
 * Two processes race. Each applies whatever a hostile server hands it, or removes the steward, or
 * only reads, at any time of day. A process that is stopped or killed is one that takes no further
 * step, which the search covers. Either one file is lost, spoilt or reverted, or the power fails: the
 * two together can take both copies. A listing and the read that follows it are one step, since
 * `read` starts again otherwise.
 *
 * The host starts with roster 1 or 2, and what can be offered is:
 *   1  erin approves          2  erin is revoked; it expires
 *   3  erin approves: from a steward from whom roster 2 was hidden
 *   4  mallory approves: signed by the server itself
 *
 * Scope, the minimum serial and a revoked steward are further tests of one state, like the signer's,
 * and are left out. So are `forget`, and a reader that goes on after it has failed to write.
 */

#define GENERATIONS 7
#define FIRST 0
#define MARK 1

/* A file is absent, spoilt, or sound and holds a serial with these flags. */
#define ABSENT 0
#define SPOILT 64
#define SERIAL(state) ((state) & 7)
#define REVOKED 8
#define EXPIRED 16
#define NO_STEWARD 32

byte file[2 * GENERATIONS];
bool is_on_disk[2 * GENERATIONS];
#define AT(folder, generation) ((folder) * GENERATIONS + (generation))

/* The highest serial and every flag that a process has reported as kept, or has acted on. */
byte promised;
bool is_harmed, is_off;
byte started, least;
hidden byte i;

#define STEP(action) atomic { !is_off -> action }

inline latest(folder, number, contents) {
    d_step {
        number = GENERATIONS - 1;
        do :: number > 0 && file[AT(folder, number)] == ABSENT -> number-- :: else -> break od;
        contents = file[AT(folder, number)]
    }
}

#ifdef FAULT_NO_MARK
#define SECOND FIRST
#else
#define SECOND MARK
#endif

/* `owed` is what had been promised when the reading began. */
inline read() {
    STEP(owed = promised; latest(FIRST, generation, first));
    STEP(
        latest(SECOND, other, mark);
        if
        :: other > generation -> generation = other; first = ABSENT
        :: other < generation -> mark = ABSENT
        :: else
        fi;
        state = (mark != ABSENT && mark != SPOILT -> mark : (first == ABSENT -> mark : first));
        assert(state == SPOILT || (SERIAL(state) >= SERIAL(owed) && (owed & ~state & (REVOKED | NO_STEWARD)) == 0));
        assert(state == SPOILT || SERIAL(state) > SERIAL(owed) || (owed & ~state & EXPIRED) == 0);
        assert(SERIAL(state) < 4);
        /* No race or kill alone leaves the host unable to tell. */
        assert(state != SPOILT || is_harmed);
        other = 0; owed = 0
    )
}

#define IS_WHOLE (first == mark && mark != SPOILT)

inline put(folder) {
    STEP(
#ifdef FAULT_RENAME_OVER_ANOTHERS
        is_ours = true;
#else
        is_ours = file[AT(folder, generation)] == ABSENT;
#endif
        if :: is_ours -> file[AT(folder, generation)] = next; is_on_disk[AT(folder, generation)] = false :: else fi
    );
#ifndef FAULT_NOT_SYNCED
    STEP(is_on_disk[AT(folder, generation)] = true)
#endif
}

#ifdef FAULT_ANY_SIGNER
#define IS_A_STEWARDS !(state & NO_STEWARD)
#else
#define IS_A_STEWARDS (!(state & NO_STEWARD) && task != 4)
#endif
#ifdef FAULT_ANY_SERIAL
#define IS_NEWER true
#else
#define IS_NEWER (task > SERIAL(state))
#endif

inline judge() {
    next = state;
    if
    :: task == 0 ->
        if :: SERIAL(state) == 2 && is_late -> next = state | EXPIRED
#ifdef FAULT_EXPIRY_GOES_BY_THE_CLOCK_ALONE
        :: !is_late && (state & EXPIRED) -> next = state & ~EXPIRED
#endif
        :: else fi
    :: task == 5 -> next = state | NO_STEWARD
    :: task == 2 && is_late && IS_A_STEWARDS && IS_NEWER -> next = state | REVOKED
    :: task >= 1 && task <= 4 && IS_A_STEWARDS && IS_NEWER && !(task == 2 && is_late) ->
        next = task | (task == 2 -> REVOKED : 0);
#ifndef FAULT_REVOCATIONS_FORGOTTEN
        next = next | (state & REVOKED)
#endif
    :: else
    fi;
    assert(!(task == 2 && is_late) || SERIAL(next) == SERIAL(state))
}

inline clear_before(folder) {
    d_step { for (i : 0 .. generation - 1) { file[AT(folder, i)] = ABSENT; is_on_disk[AT(folder, i)] = false }; skip }
}

inline promise() {
    if
    :: SERIAL(state) > SERIAL(promised) -> promised = state | (promised & (REVOKED | NO_STEWARD))
    :: SERIAL(state) == SERIAL(promised) -> promised = promised | state
    :: else -> promised = promised | (state & (REVOKED | NO_STEWARD))
    fi
}

/* Task 0 reads, 1 to 4 apply that roster, and 5 removes the steward. */
active [2] proctype process() {
    byte task;
    bool is_late;
    byte generation, other, first, mark, state, next, owed;
    bool is_ours, only_lacks_a_copy;
    atomic {
        /* The two are alike, so it is enough that the second has the higher task. */
        promised > 0 && started == _pid;
        select(task : least .. 5);
        if :: task == 0 || task == 2 -> is_late = true :: skip fi;
        started++; least = (started == 1 -> task : 0)
    }
    started == 2;
    read();
    do
    :: atomic { state == SPOILT -> goto gone }
    :: atomic {
            else ->
#ifdef FAULT_JUDGED_ONLY_ONCE
            if :: next == 0 -> judge() :: else fi;
#else
            judge();
#endif
            if :: next == state && IS_WHOLE -> break :: else fi;
            only_lacks_a_copy = next == state && (first == ABSENT || mark == ABSENT);
            generation = generation + (only_lacks_a_copy -> 0 : 1);
            /* Reaching the bound would mean that the two keep each other going. */
            assert(generation < GENERATIONS);
            first = 0; mark = 0; state = 0
        }
        put(FIRST);
#ifdef FAULT_CLEARS_TOO_EARLY
        STEP(clear_before(FIRST); clear_before(SECOND));
#endif
        if :: is_ours || only_lacks_a_copy -> put(SECOND) :: else fi;
        read();
        if
        :: IS_WHOLE && state == next ->
            STEP(clear_before(FIRST));
            STEP(clear_before(SECOND));
            break
        :: else
        fi
    od;
    STEP(
        assert(task != 5 || (state & NO_STEWARD));
        assert(task != 2 || (state & (REVOKED | NO_STEWARD)) || SERIAL(state) > 2);
        assert(task != 0 || !is_late || SERIAL(state) != 2 || (state & EXPIRED));
        promise()
    );
gone:
    skip
}

/* A reverted file names another generation than its own, and so reads as spoilt. */
active proctype harm() {
    byte which;
    atomic {
        started == 2 && !is_off;
        select(which : 1 .. 2 * GENERATIONS - 1);
        if
        :: file[which] != ABSENT -> is_harmed = true; if :: file[which] = ABSENT :: file[which] = SPOILT fi
        :: else
        fi;
        which = 0
    }
}

/* Sets the host up. Later it ends everything, perhaps by a power cut, and reads what is left. */
active proctype world() {
    byte generation, other, first, mark, state, owed;
    atomic {
        if :: state = 1 :: state = 2 | REVOKED fi;
        file[AT(FIRST, 1)] = state; file[AT(MARK, 1)] = state;
        is_on_disk[AT(FIRST, 1)] = true; is_on_disk[AT(MARK, 1)] = true;
        promised = state
    }
    atomic {
        started == 2;
        for (other : 0 .. 2 * GENERATIONS - 1) {
            if :: !is_harmed && !is_on_disk[other] && file[other] != ABSENT -> file[other] = ABSENT :: skip fi
        }
        read();
        for (other : 0 .. 2 * GENERATIONS - 1) { file[other] = ABSENT; is_on_disk[other] = false }
        generation = 0; first = 0; mark = 0; state = 0; promised = 0; is_harmed = false;
        is_off = true
    }
    /* Otherwise the processes that the end has cut off would count as a deadlock. */
    do :: is_off -> skip od
}

# A spin lock: an uncontended system lock would cost more than a whole round.
#
# A thread that must wait gives up the GIL meanwhile, since the holder may need it. PyGILState_Check cannot say whether
# it has the GIL, because that answers yes for ever once a subinterpreter has existed.
#
# The lock's word names its holder, so that nobody waits for one that cannot let go: their own thread, which a signal
# handler has interrupted, or a thread that a fork has left behind. From the top down, the word holds the thread, a
# count of forks, and whether the holder only reads.

from libc.stdint cimport uint64_t

cdef extern from *:
    """
    #ifdef _WIN32
    #include <windows.h>
    #define tsfast_swap(lock, old, new) (uint64_t)InterlockedCompareExchange64((LONG64*)(lock), new, old)
    #define tsfast_unlock(lock) InterlockedExchange64((LONG64*)(lock), 0)
    #define tsfast_yield() SwitchToThread()
    #define tsfast_thread() GetCurrentThreadId()
    #else
    #include <pthread.h>
    #include <sched.h>
    #define tsfast_swap(lock, old, new) __sync_val_compare_and_swap(lock, old, new)
    #define tsfast_unlock(lock) __atomic_store_n(lock, 0, __ATOMIC_RELEASE)
    #define tsfast_yield() sched_yield()
    #define tsfast_thread() (uintptr_t)pthread_self()
    #endif
    #if PY_VERSION_HEX < 0x030D0000
    #define PyThreadState_GetUnchecked _PyThreadState_UncheckedGet
    #endif
    enum { TSFAST_TAKEN, TSFAST_NESTED, TSFAST_REENTERED, TSFAST_ORPHANED };

    static inline int tsfast_wait(uint64_t* lock, uint64_t held, uint64_t mine) {
        PyThreadState *running, *thread;
        if ((held ^ mine) & 0xFFFE) {
            if (!(held & 1)) return TSFAST_ORPHANED;
            if (tsfast_swap(lock, held, mine) == held) return TSFAST_TAKEN;
        } else if (held >> 1 == mine >> 1) {
            return held & mine & 1 ? TSFAST_NESTED : TSFAST_REENTERED;
        }
        running = PyThreadState_GetUnchecked();
        thread = running && running == PyGILState_GetThisThreadState() ? PyEval_SaveThread() : NULL;
        while (tsfast_swap(lock, 0, mine)) tsfast_yield();
        if (thread) PyEval_RestoreThread(thread);
        return TSFAST_TAKEN;
    }

    static inline int tsfast_lock(uint64_t* lock, uint64_t forks, int reads) {
        uint64_t mine = (uint64_t)tsfast_thread() << 16 | (forks & 0x7FFF) << 1 | reads;
        uint64_t held = tsfast_swap(lock, 0, mine);
        return held ? tsfast_wait(lock, held, mine) : TSFAST_TAKEN;
    }
    """
    enum:
        TAKEN "TSFAST_TAKEN"          # the only case that calls for `release`
        NESTED "TSFAST_NESTED"        # this thread is reading already, and may read again
        REENTERED "TSFAST_REENTERED"  # this thread holds it, and one of the two calls makes changes
        ORPHANED "TSFAST_ORPHANED"    # a thread was making changes when the process forked

    # `forks` is how many forks lie between the first process and this one.
    int acquire "tsfast_lock"(uint64_t* lock, uint64_t forks, bint reads) noexcept nogil
    void release "tsfast_unlock"(uint64_t* lock) noexcept nogil
